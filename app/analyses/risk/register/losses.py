"""Each pipe's possible loss, from its shut-off."""

from dataclasses import dataclass

import polars as pl

from app.analyses.base import Context
from app.analyses.cache import Progress
from app.analyses.mains import connections
from app.analyses.risk.register.request import RiskLossFromMap


@dataclass(frozen=True)
class Losses:
    eur: pl.Series
    """Row for row with the register; null for a pipe with no line."""
    assumptions: list[str]
    warnings: list[str]


def read_losses(settings: RiskLossFromMap, context: Context, progress: Progress) -> Losses:
    shut_offs = connections.find_shut_offs(context.network, settings, progress, context.cache)
    outage = shut_offs.cut_off_worst * settings.customer_hours(shut_offs.unit) * settings.per_customer_hour
    repair = "A failure is assumed to cost {:,.0f} EUR beside its outage"
    assumed = settings.placeholders(shut_offs.unit, "shut_off", per_break=repair)
    placeholders = [f"The possible loss rests on placeholders, so give your own. {' '.join(assumed)}"]
    return Losses(
        pl.Series(settings.per_break + outage, nan_to_null=True),
        ["The possible loss is a failure's own cost and the outage of the pipe's worst shut-off.", *assumed],
        placeholders * bool(assumed) + shut_offs.warnings,
    )
