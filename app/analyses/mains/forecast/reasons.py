"""The table of pipes: what each is expected to do, and why it ranks where it does."""

import numpy as np
import polars as pl

from app.analyses.mains.forecast.covariates import COLUMN, NEIGHBOURHOOD
from app.analyses.mains.forecast.fitted import NetworkForecast
from app.methods.mains.forecast.explanation import LAYING, OWN_BREAKS, RESTRAINT, chance_of_break, explain
from app.methods.mains.forecast.history import LINING, PROTECTION, Floats
from app.methods.mains.forecast.register import AGE, COHORT, DIAMETER, LENGTH, MATERIAL
from app.wording import spoken

_MOST_REASONS = 3
_WORTH_SAYING = np.log(1.15)
_SHOWN = ("material", "installed", "diameter_mm", "length_m", "past_breaks", "last_break")


def pipes_table(forecast: NetworkForecast, years: int, register_columns: pl.DataFrame) -> pl.DataFrame:
    """Worst first, by expected breaks per metre; equal pipes in the order of their ids."""
    model, rows = forecast.model, forecast.rows
    expected = model.total(years)
    chance = chance_of_break(expected, model.frailties.relative_variance(years))
    factors = explain(model, years, rows)
    length_km = model.training.history.length_m[rows] / 1000
    table = forecast.pipes.select(
        "pipe_id",
        pl.Series("expected_breaks", expected[rows]),
        pl.Series("probability_of_break", chance[rows]),
        pl.Series("breaks_per_km_year", expected[rows] / length_km / years),
        _reasons(forecast, factors, register_columns).alias("why"),
        *_SHOWN,
        *(pl.Series(f"factor_{name.replace(' ', '_', 1)}", np.exp(log)) for name, log in factors.items()),
    )
    # Rounding error must not decide between pipes that differ only in length.
    rate = pl.col("breaks_per_km_year").round_sig_figs(10)
    ranked = table.sort(rate, "pipe_id", descending=[True, False])
    return ranked.insert_column(1, pl.int_range(1, ranked.height + 1, eager=True).alias("rank"))


def _reasons(
    forecast: NetworkForecast, factors: dict[str, Floats], register_columns: pl.DataFrame
) -> pl.Series:
    """Each pipe's strongest few factors, in words."""
    # The restraint follows from the other factors, and is no reason of its own.
    factors = {name: log for name, log in factors.items() if name != RESTRAINT}
    logs = np.column_stack(list(factors.values()))
    strongest = np.argsort(-np.abs(logs), axis=1, kind="stable")[:, :_MOST_REASONS]
    labels = pl.concat([_label(name, forecast, register_columns) for name in factors])
    pipes = np.arange(len(logs))
    parts = []
    for factor in strongest.T:
        strength = pl.lit(pl.Series(logs[pipes, factor]))
        size = strength.exp().round_sig_figs(2).round(4).cast(pl.String).str.strip_suffix(".0")
        text = pl.format("{} (x{})", pl.lit(labels.gather(factor * len(logs) + pipes)), size)
        parts.append(pl.when(strength.abs() > _WORTH_SAYING).then(text))
    joined = pl.concat_str(parts, separator="; ", ignore_nulls=True)
    return pl.select(joined.replace("", "typical of the network")).to_series()


def _label(factor: str, forecast: NetworkForecast, register_columns: pl.DataFrame) -> pl.Series:
    if factor.startswith(COLUMN):
        header = factor.removeprefix(COLUMN)
        return f"{header} " + register_columns[header].gather(forecast.rows).fill_null("missing")
    breaks, last = pl.col("past_breaks"), pl.col("last_break").dt.year()
    about = pl.when("installed_estimated").then(pl.lit("about ")).otherwise(pl.lit(""))
    labels = {
        MATERIAL: pl.col("material").replace({name: spoken(name) for name in forecast.materials}),
        AGE: pl.format("laid {}{}", about, pl.col("installed").dt.year()),
        DIAMETER: pl.format("{} mm", _whole("diameter_mm")),
        LENGTH: pl.format("{} m long", _whole("length_m")),
        COHORT: pl.lit("record of like pipes laid that year"),
        LAYING: pl.lit("newly laid"),
        LINING: pl.format("lined in {}", pl.col("lined").dt.year()).fill_null("not lined"),
        PROTECTION: pl.format("protected in {}", pl.col("protected").dt.year()).fill_null("not protected"),
        NEIGHBOURHOOD: pl.lit("record of its neighbours"),
        OWN_BREAKS: pl.when(breaks == 0)
        .then(pl.lit("no recorded break"))
        .when(breaks == 1)
        .then(pl.format("1 break, in {}", last))
        .otherwise(pl.format("{} breaks, the last in {}", breaks, last)),
    }
    return forecast.pipes.with_columns(label=labels[factor])["label"]


def _whole(column: str) -> pl.Expr:
    return pl.col(column).round_sig_figs(3).round(2).cast(pl.String).str.strip_suffix(".0")
