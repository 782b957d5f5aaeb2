"""Signs that a log is not one row for each break of the whole register, though every row reads well."""

import polars as pl

from app.intake.account import Records
from app.intake.network import BREAK_PRECISION, filled_out
from app.intake.source import Source
from app.wording import joined

DAY = pl.col("date")
NEVER_TWICE = "has no pipe that broke twice"
ALL_BROKE = "has a break on nearly every pipe"
FOLLOW_UPS = "within a week of another on the same pipe"
CROWDED_DAY = "breaks on one day"
OF_THE_WHOLE_LOG = (NEVER_TWICE, ALL_BROKE, FOLLOW_UPS, CROWDED_DAY)
"""Words that mark the warnings which are said afresh, or dropped, when the log grows."""
FEWEST_BREAKS = 10
MANY = 30
MOST_FOLLOW_UPS = 0.15
MOST_ON_ONE_DAY = 0.05
UNEVEN_LOSS = 0.5


def review_log(breaks: pl.DataFrame, pipes: pl.DataFrame, source: Source) -> None:
    """`breaks` is the whole log, in order of date."""
    within_years = filled_out(breaks, BREAK_PRECISION).filter(pl.col("precision").ne_missing("year"))
    _warn_of_crowded_day(within_years["date"], source)
    if pipes.height:
        counts = breaks["pipe_id"].unique_counts()
        _warn_if_never_twice(counts, pipes, source)
        _warn_if_all_broke(counts, pipes.height, source)
        _warn_of_follow_ups(breaks, source)


def _warn_if_never_twice(counts: pl.Series, pipes: pl.DataFrame, source: Source) -> None:
    """Only where some pipe would break twice even if all were equally sound, which real ones never are."""
    count = len(counts)
    if count < FEWEST_BREAKS or (counts > 1).any():
        return
    shares = pipes["length_m"].to_numpy() / pipes["length_m"].to_numpy().sum()
    if count * (count - 1) / 2 * (shares**2).sum() >= 1:
        source.warn(
            f"{NEVER_TWICE} among its {count:,} breaks. It may keep only the last break of each pipe, which "
            "makes early years look quiet and hides the worst pipes. If so, export every break."
        )


def _warn_if_all_broke(counts: pl.Series, pipes: int, source: Source) -> None:
    """However rates differ, pipes with one break and with two imply some with none (Chao's bound)."""
    once, twice = (int((counts == breaks).sum()) for breaks in (1, 2))
    unbroken, implied = pipes - len(counts), once * (once - 1) / (2 * (twice + 1))
    if twice and implied >= MANY and unbroken < min(implied / 5, pipes / 10):
        source.warn(
            f"{ALL_BROKE} of the register ({len(counts):,} of {pipes:,}), though {once:,} broke only once. "
            "If the register holds only the pipes that broke, every rate is too high: export all the mains."
        )


def _warn_of_follow_ups(breaks: pl.DataFrame, source: Source) -> None:
    """The second week shows how many would come so soon by chance."""
    by_pipe = breaks.sort("pipe_id", maintain_order=True)
    same_pipe = pl.col("pipe_id") == pl.col("pipe_id").shift()
    gaps = by_pipe.select(DAY.diff().dt.total_days().filter(same_pipe)).to_series()
    soon, later = int(gaps.is_between(1, 7).sum()), int(gaps.is_between(8, 14).sum())
    if soon >= max(MANY, MOST_FOLLOW_UPS * breaks.height, 3 * later):
        source.warn(
            f"has {soon:,} of its {breaks.height:,} breaks {FOLLOW_UPS}. If those are later visits or orders "
            f"for one break, forecasts are too high: leave them out, perhaps with {source.option('keep')}."
        )


def _warn_of_crowded_day(days: pl.Series, source: Source) -> None:
    busiest = days.value_counts(sort=True).head(2)
    if busiest.height == 2:
        (day, count), (_, next_count) = busiest.rows()
        if count >= max(MANY, MOST_ON_ONE_DAY * len(days), 5 * next_count):
            source.warn(
                f"has {count:,} {CROWDED_DAY}, {day}, and at most {next_count:,} on any other. If older "
                "breaks were entered on that day, set options.records.from to the day after it."
            )


def warn_of_uneven_links(dated: pl.DataFrame, linked: pl.Series, records: Records, source: Source) -> None:
    """Years in which few rows lead to a pipe would pass for years with few breaks."""
    years = (
        dated.filter(DAY.is_between(records.start, records.end))
        .group_by(year=DAY.dt.year())
        .agg(share=pl.col("row").is_in(linked.implode()).mean(), rows=pl.len())
        .filter(pl.col("rows") >= FEWEST_BREAKS)
        .sort("year")
    )
    poor = years.filter(pl.col("share") < UNEVEN_LOSS * pl.col("share").quantile(0.9))["year"]
    if len(poor):
        source.warn(
            f"leads to a pipe less than half as often in {joined([str(year) for year in poor])} as in its "
            "best years, so those will look quieter than they were. Fill in their ids or positions, or leave "
            "them out with options.records."
        )
