"""The risk register itself: every pipe scored, and ranked."""

from collections.abc import Callable

import polars as pl

from app.analyses.risk.register.factors import Reading
from app.analyses.risk.scoring import describe_changes
from app.methods.risk.priority import ACTIONS, FACTOR_NAMES, LEVELS, Scheme

_ASSUMED = [f"{name}_assumed" for name in FACTOR_NAMES]
_SCORES: dict[str, pl.DataType | type[pl.DataType]] = {
    "index": pl.Float64,
    "level": pl.Enum(LEVELS),
    "index_low": pl.Float64,
    "index_high": pl.Float64,
    "level_in_doubt": pl.Boolean,
    "action": pl.String,
    "to_lower_level": pl.String,
    "needs_renewal": pl.Boolean,
    "assumed": pl.String,
    **{f"{name}_points": pl.Float64 for name in FACTOR_NAMES},
}


def _score_kinds(kinds: pl.DataFrame, scheme: Scheme, progress: Callable[[float], None]) -> pl.DataFrame:
    """One row for each distinct set of classes and assumptions."""
    rows = []
    for kind in kinds.iter_rows():
        classes, assumed = kind[: len(FACTOR_NAMES)], kind[len(FACTOR_NAMES) :]
        assessment = scheme.assess(classes)
        low, high = scheme.span(classes, assumed)
        remedy = assessment.remedy
        rows.append(
            (
                assessment.total,
                assessment.level,
                low,
                high,
                scheme.level(low) != scheme.level(high),
                ACTIONS[assessment.level],
                describe_changes(change[:2] for change in remedy.changes) if remedy else None,
                remedy.renews_pipe if remedy else None,
                ", ".join(name for name, doubted in zip(FACTOR_NAMES, assumed, strict=True) if doubted),
                *assessment.points,
            )
        )
        if not len(rows) % 5000:
            progress(len(rows) / kinds.height)
    return pl.DataFrame(rows, _SCORES, orient="row")


def register_table(
    pipes: pl.DataFrame, readings: dict[str, Reading], scheme: Scheme, progress: Callable[[float], None]
) -> pl.DataFrame:
    described = pl.DataFrame(
        [readings[name].classes.alias(name) for name in FACTOR_NAMES]
        + [readings[name].assumed.alias(flag) for name, flag in zip(FACTOR_NAMES, _ASSUMED, strict=True)]
    )
    kinds = described.unique(maintain_order=True)
    kind_of = described.join(kinds.with_row_index("kind"), on=kinds.columns, maintain_order="left")["kind"]
    scores = _score_kinds(kinds, scheme, progress)[kind_of]
    facts = pipes.select(
        "pipe_id",
        "material",
        "diameter_mm",
        "length_m",
        age_years=readings["age_years"].values,
        failure_rate_per_km_year=readings["failure_rate_per_km_year"].values,
        expected_breaks_per_year=pl.col("length_m") / 1000 * readings["failure_rate_per_km_year"].values,
    )
    rate = pl.col("failure_rate_per_km_year").round_sig_figs(10)
    ranked = facts.hstack(scores).sort(
        "index", rate, "pipe_id", descending=[True, True, False], nulls_last=True
    )
    first = ["pipe_id", "rank", "index", "level"]
    return ranked.with_columns(rank=pl.int_range(1, pl.len() + 1)).select(*first, pl.exclude(first))
