"""Missing dates and diameters, filled from the pipes that are most alike."""

import polars as pl

DEFAULT_DIAMETER_MM = 150.0
FEWEST_ALIKE = 3
DAYS_A_YEAR = 365


def _typical(known: pl.Expr, *groupings: tuple[pl.Expr | str, ...]) -> pl.Expr:
    """The median in the narrowest group that has enough pipes. It is always a value that some pipe has."""
    middle = known.quantile(0.5, interpolation="lower")
    within = (pl.when(known.count() >= FEWEST_ALIKE).then(middle).over(*keys) for keys in groupings)
    return pl.coalesce(*within, middle.over("material"), middle)


def estimate_diameters(pipes: pl.DataFrame) -> pl.DataFrame:
    known = pl.col("diameter_mm")
    if not pipes["diameter_mm"].has_nulls():
        return pipes.with_columns(diameter_estimated=False)
    estimate = _typical(known, ("material", pl.col("installed").dt.year() // 10)).fill_null(
        DEFAULT_DIAMETER_MM
    )
    return pipes.with_columns(diameter_mm=known.fill_null(estimate), diameter_estimated=known.is_null())


def estimate_dates(pipes: pl.DataFrame) -> pl.DataFrame:
    """Uses the register alone. Where no pipe has a date, none gets one."""
    known = pl.col("installed")
    if pipes["installed"].null_count() in (0, pipes.height):
        return pipes.with_columns(installed_estimated=False)
    estimate = _typical(known.cast(pl.Int32), ("material", "diameter_mm")).cast(pl.Int32).cast(pl.Date)
    pipes = pipes.with_columns(installed=known.fill_null(estimate), installed_estimated=known.is_null())
    later = [name for name in ("retired", "lined", "protected") if name in pipes]
    return keep_estimates_before(pipes, pipes.select(pl.min_horizontal(later)).to_series())


def keep_estimates_before(pipes: pl.DataFrame, limits: pl.Series) -> pl.DataFrame:
    """Moves each estimated date that is not before its limit, such as the pipe's first break.

    The new date is the median for dated pipes of that material laid before the limit. The limit itself would
    make the pipe look as if it had broken on its first day.
    """
    late = (
        pipes.with_columns(limit=limits)
        .with_row_index("place")
        .filter(pl.col("installed_estimated") & (pl.col("installed") >= pl.col("limit")))
        .select("place", "material", "limit")
        .sort("limit")
    )
    if late.is_empty():
        return pipes
    dated = pipes.filter(~pl.col("installed_estimated")).select("material", "installed").sort("installed")
    running_median = pl.col("installed").gather(pl.int_range(pl.len()) // 2).over("material")
    moved = late.join_asof(
        dated.with_columns(median=running_median),
        left_on="limit",
        right_on="installed",
        by="material",
        allow_exact_matches=False,
        check_sortedness=False,
    ).select("place", pl.col("median").fill_null(pl.col("limit") - pl.duration(days=DAYS_A_YEAR)))
    return pipes.with_columns(pipes["installed"].clone().scatter(moved["place"], moved["median"]))
