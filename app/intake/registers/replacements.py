"""A retired pipe whose replacement has kept its id. Each stays a pipe, with its own years and breaks."""

import polars as pl

RETIRED = pl.col("retired")
SUFFIX = pl.format(" (retired {})", RETIRED)


def name_predecessors(rows: pl.DataFrame) -> pl.DataFrame:
    """The latest pipe keeps the id, and comes first. A row that only repeats another keeps sharing its id."""
    if not rows["retired"].count() or rows["id"].n_unique() == rows.height:
        return rows
    rows = rows.sort("retired", descending=True, nulls_last=False, maintain_order=True)
    installed = pl.col("installed")
    left_earlier = RETIRED.is_not_null() & RETIRED.ne_missing(RETIRED.first().over("id"))
    laid_earlier = (installed < installed.first().over("id")).fill_null(True)
    return rows.with_columns(
        id=pl.when(left_earlier & laid_earlier).then(pl.col("id") + SUFFIX).otherwise("id")
    )


def _predecessors(pipes: pl.DataFrame) -> pl.DataFrame:
    """`pipe_id`, `retired` and the register's `id`, in order of retirement."""
    retired = pipes.select("pipe_id", "retired").drop_nulls()
    named = retired.filter(pl.col("pipe_id").str.ends_with(SUFFIX))
    return named.with_columns(id=pl.col("pipe_id").str.strip_suffix(SUFFIX)).sort("retired")


def register_id(pipe_id: pl.Expr) -> pl.Expr:
    """The id as the register gave it."""
    return pipe_id.str.replace(r" \(retired [0-9-]{10}\)$", "")


def date_replacements(pipes: pl.DataFrame) -> pl.DataFrame:
    """A replacement with no date is taken to have been laid when the pipe before it was retired."""
    earlier = _predecessors(pipes)
    if earlier.is_empty():
        return pipes
    latest = earlier.unique("id", keep="last")
    handover = pl.col("pipe_id").replace_strict(latest["id"], latest["retired"], default=None)
    return pipes.with_columns(
        installed=pl.coalesce(pl.when("installed_estimated").then(handover), "installed")
    )


def assign_breaks(rows: pl.DataFrame, pipes: pl.DataFrame) -> pl.DataFrame:
    """A break up to the day of a retirement belongs to the pipe that was then retired."""
    earlier = _predecessors(pipes)
    if earlier.is_empty():
        return rows
    matched = rows.sort("date").join_asof(
        earlier, left_on="date", right_on="retired", by="id", strategy="forward", check_sortedness=False
    )
    return matched.with_columns(id=pl.coalesce("pipe_id", "id")).select(rows.columns).sort("row")
