"""Links rows by position, and judges whether the positions bear that."""

import numpy as np

from app.intake.account import Agreement, PositionMatch
from app.intake.geometry.features import Array
from app.intake.linking.agreement import agreements, told, weight_of
from app.intake.linking.mains import Mains, Said
from app.intake.linking.nearest import Matches, Survey, match, survey
from app.intake.source import Source
from app.wording import counted

DEFAULT_LIMIT_M = 50.0
MOST_CHECKED = 20_000
FEWEST_JUDGED = 50
# Kolmogorov and Smirnov's bound at 1%, and the difference below which distances are as good as random.
BEYOND_CHANCE, LEAST_DIFFERENCE = 1.63, 0.09
CONVINCING = 8.0
ROUGH_M = 8.0
WORRYING_DISAGREEMENT = 0.25
SMALLEST_PILE = 10
WORRYING_UNDRAWN = 0.02
LOST_MAINS = ("no_id", "no_length", "no_installation_date", "retired_without_date", "unreadable_date")


def link_by_position(
    said: Said, mains: Mains, by_id: Array, wanted: Array, limit_m: float, source: Source, *, insist: bool
) -> tuple[Matches, PositionMatch]:
    """Matches the rows at `wanted`, and checks those whose pipe is known `by_id`."""
    seen = survey(said[said.placed], mains, limit_m)
    found = match(said[wanted], mains, limit_m, seen)
    matched = found.pipe >= 0
    agreed = agreements(said[wanted[matched]], mains, found.pipe[matched])
    both = np.flatnonzero(said.placed & (by_id >= 0))
    checked = both[:: 1 + len(both) // MOST_CHECKED]
    same = match(said[checked], mains, limit_m, seen).pipe == by_id[checked]
    distances = found.distance_m[matched]
    summary = PositionMatch(
        max_distance_m=limit_m,
        median_distance_m=_quantile(distances, 0.5),
        distance_90_m=_quantile(distances, 0.9),
        median_by_chance_m=_quantile(seen.by_chance_m, 0.5),
        close_calls=int(found.close_call[matched].sum()),
        agreements=agreed,
        rows_with_both=len(both),
        share_agreeing=round(float(same.mean()), 4) if len(both) else None,
    )
    if len(both):
        _report_agreement(same, len(both), source)
    if matched.any():
        if not (len(same) >= SMALLEST_PILE and same.mean() > 0.5):
            _check_against_chance(seen, agreed, source, insist=insist or len(both) > len(wanted))
        _report_matches(summary, int(matched.sum()), source)
        _warn_of_pile(said[wanted[matched]], source)
        _warn_of_missing_lines(mains, source)
    return found, summary


def _quantile(distances: Array, share: float) -> float | None:
    return round(float(np.quantile(distances, share)), 1) if len(distances) else None


def _report_agreement(same: Array, count: int, source: Source) -> None:
    finding = (
        f"has {counted(count, 'row')} with both an id and a position. In {same.mean():.0%} the two give the "
        "same pipe."
    )
    if (~same).mean() > WORRYING_DISAGREEMENT and (~same).sum() >= 3:
        source.warn(
            f"{finding} The ids were used. If they are the less sure, set {source.option('link_by')} to "
            f'"position"; if the points are, check {source.option("crs")}.'
        )
    else:
        source.notes.append(f"It {finding}")


def _check_against_chance(seen: Survey, agreed: list[Agreement], source: Source, *, insist: bool) -> None:
    """In a town any point is near some main, so being near one shows nothing by itself."""
    real, moved = np.sort(seen.nearest_m), np.sort(seen.by_chance_m)
    weights = [weight_of(agreement) for agreement in agreed]
    if max(weights, default=0) >= CONVINCING:
        return
    doubt, difference = "", 1.0
    if min(len(real), len(moved)) >= FEWEST_JUDGED:
        difference = np.abs(
            np.arange(1, len(real) + 1) / len(real) - moved.searchsorted(real, "right") / len(moved)
        ).max()
        if difference < max(LEAST_DIFFERENCE, BEYOND_CHANCE * np.sqrt(1 / len(real) + 1 / len(moved))):
            doubt = (
                f"has positions that lie no nearer the mains than points put down at random: typically "
                f"{np.median(real):.0f} m, against {np.median(moved):.0f} m. They may be on another datum, "
                f"or too rough to show a pipe. Check {source.option('crs')} and options.pipes.crs."
            )
    if difference < LEAST_DIFFERENCE and not insist:
        raise source.error(
            f'{doubt} To match them all the same, set {source.option("link_by")} to "position".', "crs"
        )
    if doubt:
        source.warn(doubt)
    elif weights and sum(weights) < -CONVINCING:
        worst = agreed[int(np.argmin(weights))]
        source.warn(f"does not describe the pipes at its positions: {told(worst)}. Is it of this network?")


def _report_matches(summary: PositionMatch, count: int, source: Source) -> None:
    finding = (
        f"{counted(count, 'row')} by position, typically {summary.median_distance_m:g} m from the pipe and "
        f"at most {summary.max_distance_m:g} m ({source.option('max_distance_m')}), with "
        f"{counted(summary.close_calls, 'close call')}."
    )
    source.notes.append(f"Matched {finding}")
    if (summary.median_distance_m or 0) > ROUGH_M or summary.close_calls > max(count / 4, 2):
        source.warn(f"links {finding} Some breaks will have gone to a neighbouring main.")


def _warn_of_pile(said: Said, source: Source) -> None:
    """An address that cannot be found is often put at the depot, or in the middle of town."""
    counts = np.unique(said.east + 1j * said.north, return_counts=True)[1]
    if len(counts) >= SMALLEST_PILE and counts.max() >= SMALLEST_PILE * max(np.quantile(counts, 0.9), 1):
        source.warn(
            f"has {counts.max():,} breaks at exactly one position, which may stand for an unknown place. "
            f"If so, empty those coordinates or add them to {source.option('missing_values')}."
        )


def _warn_of_missing_lines(mains: Mains, source: Source) -> None:
    set_aside = mains.network.account.pipes.set_aside if mains.network.account.pipes else {}
    undrawn = int((np.bincount(mains.pipe_of_line, minlength=mains.pipes.height) == 0).sum())
    missing = undrawn + sum(set_aside.get(reason, 0) for reason in LOST_MAINS)
    if missing > WORRYING_UNDRAWN * mains.pipes.height:
        source.warn(
            f"cannot be matched by position to {counted(missing, 'pipe')} of the register, set aside or "
            "without a line. Breaks there may have gone to a neighbour."
        )
