"""An update in a few sentences and counts."""

from app.intake.network import Network
from app.intake.source import TITLES
from app.wording import counted, joined
from mainsplan_client.changes import BreakChanges, Changes, ListChanges, PipeChanges


def describe_changes(
    before: Network, after: Network, sent: list[str], pipes: PipeChanges | None, warnings: list[str]
) -> Changes:
    sentences = [f"Replaced the {joined([TITLES.get(part, part) for part in sent])}."]
    if pipes:
        counts = pipes.model_dump(exclude={"retired_on"})
        told = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        sentences.append(f"Pipes: {told}.")
    breaks = None
    if after.account.breaks and after.breaks is not before.breaks:
        was, now = before.breaks.height, after.breaks.height
        breaks = BreakChanges(before=was, after=now, records_before=before.account.records)
        sentences.append(f"Breaks in use: {now:,}, " + ("as before." if was == now else f"from {was:,}."))
        if now < was:
            remedy = (
                "A log that is sent with PUT replaces the whole history; to add to it, append it."
                if "breaks" in sent
                else "The set-aside rows say why."
            )
            warnings = [*warnings, f"The network has lost {counted(was - now, 'break')} of {was:,}. {remedy}"]
    lists = {}
    for part in ("valves", "sources", "customers"):
        if part in sent:
            old, new = (getattr(network, part).to_series(0) for network in (before, after))
            shared = int(new.is_in(old.implode()).sum())
            added, removed = len(new) - shared, len(old) - shared
            lists[part] = ListChanges(added=added, removed=removed)
            sentences.append(f"{part.capitalize()}: {added:,} added, {removed:,} removed.")
            if removed > len(old) / 2:
                warnings = [
                    *warnings,
                    f"The new {TITLES[part]} lacks {removed:,} of the {len(old):,} {part}.",
                ]
    return Changes(
        summary=" ".join(sentences), replaced=sent, pipes=pipes, breaks=breaks, warnings=warnings, **lists
    )
