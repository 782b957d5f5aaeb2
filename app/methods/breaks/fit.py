"""A whole fit of the power law: the estimate, its intervals and its tests."""

from dataclasses import dataclass

from app.methods.breaks import diagnostics
from app.methods.breaks.diagnostics import Verdict
from app.methods.breaks.likelihood import PowerLaw, Profile, Region, poisson_log_interval


@dataclass(frozen=True)
class Fit:
    law: PowerLaw
    region: Region | None
    """None when the shape was given, or the records say nothing of it."""
    log_coefficient_interval: tuple[float, float] | None
    trend: Verdict | None
    ages: Verdict | None
    dispersion: Verdict | None


def fit_power_law(profile: Profile, confidence: float, shape: float | None = None) -> Fit:
    region = trend = information = None
    if shape is None and not profile.is_flat:
        law = profile.law(profile.best_shape())
        region = Region(profile, law.shape, confidence)
        interval = region.log_coefficient_interval()
        trend = diagnostics.likelihood_ratio_trend(profile, law.shape)
        information = profile.information(law.shape)
    else:
        law = profile.law(shape or 1.0)
        below, above = poisson_log_interval(profile.records.total, confidence)
        interval = (law.log_coefficient + below, law.log_coefficient + above)
    return Fit(
        law,
        region,
        interval,
        trend,
        diagnostics.cramer_von_mises(profile.records, law.shape, information),
        diagnostics.dispersion(profile, law.shape, information),
    )
