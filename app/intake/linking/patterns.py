"""What a column's values look like, whatever they match: a counter, part of a date, a size or a key."""

import numpy as np
import polars as pl

from app.intake.geometry.features import Array

MOST_ROWS = 20_000
FEWEST_PIPES = 100
# In standard errors: one of four traits passes it by chance in about one register of forty.
BEYOND_CHANCE = 2.7
DATE_PARTS = {
    "year": "%Y",
    "month": "%m",
    "day": "%d",
    "week": "%V",
    "day of the year": "%j",
    "date": "%Y%m%d",
}
USUAL_SIZES = (
    (4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48),
    (50, 63, 75, 80, 90, 100, 110, 125, 150, 160, 200, 225, 250, 300, 315, 350, 375, 400, 450, 500, 600),
)
# One job may have several rows, but not so far apart.
LONGEST_JOB = pl.duration(days=90)
NUMBER, DAY = pl.col("number"), pl.col("date")


def _numbered(values: pl.Series, dates: pl.Series) -> pl.DataFrame:
    rows = pl.DataFrame({"text": values, "date": dates}).drop_nulls().head(MOST_ROWS)
    return rows.with_columns(number=pl.col("text").str.extract(r"([0-9]{1,15})[^0-9]*$").cast(pl.Int64))


def counts_rows(values: pl.Series, dates: pl.Series, fewest: int) -> bool:
    """Numbers that hardly repeat, and either run on by one or rise with the date, as work orders do."""
    rows = _numbered(values, dates)
    number = rows["number"]
    if number.count() < max(fewest, 0.9 * rows.height) or number.n_unique() < 0.9 * rows.height:
        return False
    if (number.sort().diff() == 1).sum() >= 0.9 * (number.n_unique() - 1):
        return True
    together = rows.select(pl.corr(NUMBER.rank(), DAY.rank())).item()
    return bool(rows.height >= 2 * fewest and abs(together or 0) > 0.9)


def date_part(sample: pl.Series, dates: pl.Series) -> str | None:
    numbers = sample.cast(pl.Int64, strict=False)
    if len(sample) >= 3 and numbers.count():
        for part, pattern in DATE_PARTS.items():
            if (numbers == dates.dt.strftime(pattern).cast(pl.Int64)).sum() >= 0.9 * len(sample):
                return part
    return None


def are_sizes(sample: pl.Series) -> bool:
    numbers = sample.cast(pl.Int64, strict=False)
    return len(sample) >= 4 and any(numbers.is_in(sizes).sum() > 0.9 * len(sample) for sizes in USUAL_SIZES)


def recurs_as_pipes_do(values: pl.Series, dates: pl.Series, ids: pl.Series) -> bool:
    """Values come back long after, as a log's own id does not, and are drawn from all over the register."""
    rows = _numbered(values, dates)
    spans = rows.group_by("text").agg(again=DAY.max() - DAY.min() > LONGEST_JOB)
    if spans["again"].sum() < max(1, 0.03 * spans.height):
        return False
    # A counter may start afresh in each file or year.
    in_file, in_year = NUMBER.diff().abs(), NUMBER.sort().diff().over(DAY.dt.year())
    for steps, fewest in zip(rows.select(in_file=in_file, in_year=in_year), (4, 2), strict=True):
        if steps.count() >= fewest and (steps == 1).sum() >= 0.7 * steps.count():
            return False
    numbers = ids.cast(pl.Int64, strict=False)
    above = (numbers > rows["number"].max()).sum() / numbers.count() if numbers.count() else 0.0
    return bool((1 - above) ** spans.height > 0.001 or above < 0.2)


def repeats_without_cause(pipes: Array, traits: list[Array]) -> bool:
    """A few pipes break again and again, yet they are no longer, older or otherwise unlike the rest.

    `pipes` holds a place in the register for each break, and each trait a number for each pipe.
    """
    broken, count = np.unique(pipes), len(traits[0])
    repeats_by_chance = len(pipes) - count * -np.expm1(-len(pipes) / count)
    if not FEWEST_PIPES <= len(broken) <= count / 2 or len(pipes) - len(broken) < 2 * repeats_by_chance + 10:
        return False
    for trait in traits:
        ranks = pl.Series(trait).fill_nan(-1).rank().to_numpy()
        error = ranks.std() * np.sqrt(1 / len(broken) - 1 / count)
        if abs(ranks[broken].mean() - ranks.mean()) > BEYOND_CHANCE * error + 1e-6:
            return False
    return True
