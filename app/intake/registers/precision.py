"""Dates that are written as days but known only to the month or the year."""

import polars as pl

DAY, PRECISION = pl.col("date"), pl.col("precision")
# The days on which systems put a month.
STAND_INS = (DAY.dt.day() == 1, DAY.dt.day() == 15, DAY.dt.month_end() == DAY)
SHORTEST_RUN = 4
# By chance a year has six or more, and a quarter of its rows, less than once in 5,000.
FEWEST_IN_ERA, LEAST_SHARE = 6, 0.25

FIRST_DAY = (
    pl.when(PRECISION == "year")
    .then(DAY.dt.truncate("1y"))
    .when(PRECISION == "month")
    .then(DAY.dt.month_start())
    .otherwise(DAY)
)
LAST_DAY = (
    pl.when(PRECISION == "year")
    .then(pl.date(DAY.dt.year(), 12, 31))
    .when(PRECISION == "month")
    .then(DAY.dt.month_end())
    .otherwise(DAY)
)


def precision_of(rows: pl.DataFrame, earlier: pl.Series) -> pl.Series:
    """ "day", "month" or "year" for each row. The dates of `earlier` files help to show an era."""
    spelled = rows.filter(~pl.col("date_year_only"))["date"]
    days = pl.concat([earlier, spelled]).alias("date").value_counts().sort("date")
    months = pl.concat([_in_eras(days, stand_in) for stand_in in STAND_INS])
    years = _in_runs(days, DAY.dt.ordinal_day() == 1)
    return rows.select(
        pl.when(pl.col("date_year_only") | DAY.is_in(years.implode()))
        .then(pl.lit("year"))
        .when(pl.col("date_month_only") | DAY.is_in(months.implode()))
        .then(pl.lit("month"))
        .otherwise(pl.lit("day"))
    ).to_series()


def _in_runs(days: pl.DataFrame, stand_in: pl.Expr) -> pl.Series:
    """For a sparse log: stand-ins that follow one another with no other date between."""
    marked = days.with_columns(marked=stand_in, run=stand_in.rle_id())
    return marked.filter("marked", pl.len().over("run") >= SHORTEST_RUN)["date"]


def _in_eras(days: pl.DataFrame, stand_in: pl.Expr) -> pl.Series:
    """For a busy log too: the stand-ins of each year that has far more of them than chance gives."""
    rows, marked = pl.col("count").sum(), pl.col("count").filter(stand_in).sum()
    years = days.group_by(year=DAY.dt.year()).agg(
        is_era=(stand_in.sum() >= SHORTEST_RUN) & (marked >= FEWEST_IN_ERA) & (marked >= LEAST_SHARE * rows)
    )
    in_era = DAY.dt.year().is_in(years.filter("is_era")["year"].implode())
    return pl.concat([_in_runs(days, stand_in), days.filter(stand_in, in_era)["date"]])
