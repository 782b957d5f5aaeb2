"""Chooses the column by which a log names its pipes, or none."""

from dataclasses import dataclass, field

import polars as pl

from app.intake.account import IdCandidate
from app.intake.columns.table import Table
from app.intake.linking.agreement import told, weight_of
from app.intake.linking.mains import Mains, Said
from app.intake.linking.names import NEARLY_UNIQUE, Name, distinct_share, free_headers, name_of
from app.intake.linking.weighing import (
    CONTRADICTED,
    ENOUGH,
    LIKE_THE_REST,
    Candidate,
    Column,
    Key,
    weigh,
    weigh_as_shared_key,
)
from app.intake.network import Network
from app.intake.source import Source
from app.intake.values.cells import as_ids
from app.wording import joined, listed, quoted

MOST_KEYS = 8
MOST_WEIGHED = 40
MOST_LISTED = 5
MOST_REASONS = 3
SAME_PIPES = 0.9


@dataclass(frozen=True)
class Choice:
    chosen: Candidate | None = None
    candidates: list[Candidate] = field(default_factory=list)
    """The likeliest first."""
    rival: Candidate | None = None
    """As likely as the first, and giving other pipes."""

    def account(self) -> list[IdCandidate]:
        ranked = sorted(self.candidates, key=lambda each: each is not self.chosen)
        return [each.account(accepted=each is self.chosen) for each in ranked[:MOST_LISTED]]


def keys_of(network: Network, register: Table | None) -> list[Key]:
    """The columns that could identify a pipe. A stored register has only its id, and a numbered one none."""
    own = network.account.pipes.columns.get("pipe_id") if network.account.pipes else None
    ids = network.pipes["pipe_id"]
    keys = [Key(own, as_ids(register.values(own)) if register else ids, ids, True)] if own else []
    if register is None or "pipe_id" in register.source.named_columns:
        return keys
    for header in free_headers(register):
        name, start = name_of(header), register.cells[header].drop_nulls().head(100)
        is_measure = start.str.contains(r"^-?[0-9]*[.,][0-9]*[1-9]$|^[0-9]{4}[-/][0-9]{2}[-/]").any()
        if header == own or name is Name.OTHER or is_measure or header not in network.pipe_columns:
            continue
        if len(keys) < MOST_KEYS and (
            name.weight >= Name.ASSET.weight or distinct_share(register, header) >= NEARLY_UNIQUE
        ):
            keys.append(
                Key(header, as_ids(register.values(header)), as_ids(network.pipe_columns[header]), False)
            )
    return keys


def choose_ids(
    columns: list[Column],
    keys: list[Key],
    dates: pl.Series,
    said: Said,
    mains: Mains,
    near_m: float,
    *,
    is_named: bool,
) -> Choice:
    """A column that the options name is taken, and only its partner in the register is chosen."""
    weighed = [
        weigh(column, key, dates, said, mains, near_m) for column, key in _pairs(columns, keys, is_named)
    ]
    if not is_named and not any(each.passes for each in weighed):
        for each in weighed:
            weigh_as_shared_key(each, dates)
    weighed.sort(key=lambda each: (not each.passes, each.matched == 0, -each.weight))
    passing = [each for each in weighed if each.passes or (is_named and each.matched)]
    if not passing:
        return Choice(weighed[0] if is_named and weighed else None, weighed)
    best = passing[0]
    for other in passing[1:]:
        pipes, others = (mains.places_of(each.column.values, each.key.of_pipes) for each in (best, other))
        both = (pipes >= 0) & (others >= 0)
        if both.any() and (pipes == others)[both].mean() >= SAME_PIPES:
            # Two names for the same pipes: the one that more rows have.
            best = other if (others >= 0).sum() > 1.1 * (pipes >= 0).sum() else best
        elif (both.any() or other.column is best.column) and passing[0].weight - other.weight < ENOUGH:
            return Choice(None, weighed, other)
    return Choice(best, weighed)


def _pairs(columns: list[Column], keys: list[Key], is_named: bool) -> list[tuple[Column, Key]]:
    """Those in which some value matches, and each column that claims to be an id with the register's own."""
    samples = [column.values.gather(column.sampled_rows()) for column in columns]
    sampled = pl.concat([pl.Series(dtype=pl.String), *samples]).implode()
    present = [key.values.filter(key.values.is_in(sampled)).implode() for key in keys]
    pairs = []
    for column, sample in zip(columns, samples, strict=True):
        claims = is_named or column.is_proven or name_of(column.header).weight >= Name.LOOSE.weight
        shares = [sample.is_in(values).sum() / max(len(sample), 1) for values in present]
        pairs += [
            (column, key)
            for key, share in zip(keys, shares, strict=True)
            if share >= 0.1 or (claims and (share or key.is_own))
        ]
    return pairs[:MOST_WEIGHED]


def with_unmatched_ids(choice: Choice) -> Choice:
    """With nothing else to go by, ids that match no pipe are taken, so that each row is told so."""
    for each in choice.candidates:
        claims = each.column.is_proven or name_of(each.column.header).weight >= Name.ASSET.weight
        if claims and not choice.rival:
            return choice if each.matched else Choice(each, choice.candidates)
    return choice


def report(choice: Choice, source: Source) -> None:
    chosen = choice.chosen
    if chosen is None:
        doubted = [
            each for each in choice.candidates if name_of(each.column.header).weight >= Name.LOOSE.weight
        ]
        if doubted := [each for each in doubted if each.column.values.count()]:
            source.warn(
                f"was linked by position, and not by id. {_listing(choice, doubted)} To link by id, set "
                f"{source.option('columns.pipe_id')}."
            )
        return
    pair = f"{quoted(chosen.column.header)} to the register's {quoted(chosen.key.header)}"
    if name_of(chosen.column.header) is not Name.PIPE_ID or not chosen.key.is_own:
        source.notes.append(f"Linked {pair}: {chosen.matched:.0%} of its values match.")
    against = [told(each) for each in chosen.agreed if weight_of(each) <= CONTRADICTED]
    if chosen.is_ruled_out or (against and chosen.is_untested):
        reasons = against or chosen.account(accepted=True).reasons_against
        source.warn(f"links {pair}, yet {joined(reasons)}. Check that both files use the same ids.")
    elif chosen.seems_shuffled:
        source.warn(
            f"links {pair}, yet {LIKE_THE_REST}. If the register has been numbered afresh since the log was "
            "kept, every break is on the wrong pipe. Check a few, or add their material, size or position."
        )
    elif chosen.is_untested and name_of(chosen.key.header) is Name.ROW_NUMBER:
        source.warn(
            f"links {pair}, a row number that any small number would match and that a new export may change. "
            "Check a few breaks, or add the pipe's material or size to the log."
        )
    elif chosen.is_untested and _is_weakly_named(chosen, source):
        source.warn(
            f"links {pair} on little but the header, since other numbers of that size would match as well. "
            f"Check a few breaks, then confirm it in {source.option('columns.pipe_id')}."
        )


def _is_weakly_named(chosen: Candidate, source: Source) -> bool:
    name = name_of(chosen.column.header)
    is_settled = chosen.column.is_proven or "pipe_id" in source.named_columns
    is_plain = name.is_plain or (name is Name.ASSET and chosen.shares_header)
    is_number = chosen.column.values.cast(pl.Int64, strict=False).count() > 0
    return is_number and chosen.weight < 2 * ENOUGH and not is_settled and not is_plain


def refusal(
    choice: Choice, table: Table, headers: list[str], no_position: str, *, is_numbered: bool
) -> Exception:
    option = table.source.option("columns.pipe_id")
    if is_numbered and not choice.candidates:
        return table.source.error(
            "cannot be linked: the pipe register has no column that is recognised as the pipe's id, and "
            f"{no_position}. Set options.pipes.columns.pipe_id and {option}, or upload each file alone."
        )
    listing = f" {_listing(choice, choice.candidates)}" if choice.candidates else ""
    named = f" to one of {listed(headers)}" if headers else ""
    return table.question(
        "pipe_id",
        f"has no column that is surely the id of the pipe that broke, and {no_position}.{listing} If it has "
        f"one, set {option}{named}, and options.pipes.columns.pipe_id to its partner. For totals only, "
        "upload the log alone.",
    )


def _listing(choice: Choice, candidates: list[Candidate]) -> str:
    sentences = []
    for each in candidates[:MOST_LISTED]:
        reasons = [reason for weight, reason in each.evidence if weight <= Name.LOOSE.weight][:MOST_REASONS]
        if choice.rival and each.passes:
            reasons = ["another pair fits as well, and gives other pipes"]
        pair = f"{quoted(each.column.header)} as the register's {quoted(each.key.header)}"
        sentences.append(f"{pair}: {'; '.join(reasons) or 'too little speaks for it'}.")
    return f"Candidates: {' '.join(sentences)}"
