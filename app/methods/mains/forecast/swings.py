"""What moves a whole network's break rate: hard and mild years, and a slow drift in its level."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from app.methods.mains.forecast.history import Floats, History, Indices, Mask, sum_by

_MOST_ERAS = 6
# Half-normal priors on the standard deviations of the log rate, from year to year and per root year.
_YEARLY = 0.25 * ndtri((1 + (np.arange(24) + 0.5) / 24) / 2)
_DRIFT = 0.04 * ndtri((1 + np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.999])) / 2)
_DRIFT_WEIGHT = np.array([0.2, 0.2, 0.2, 0.2, 0.1, 0.095, 0.005])
_SEASON_SPREAD = 0.5
_TREND_YEARS = 6.0


@dataclass(frozen=True)
class Swings:
    """Pairs of standard deviations, and how likely each pair is given the yearly counts."""

    yearly: Floats
    drift: Floats
    probability: Floats

    @property
    def yearly_variance(self) -> float:
        return float(self.probability @ self.yearly**2)

    @property
    def drift_variance(self) -> float:
        return float(self.probability @ self.drift**2)

    def draw_levels(self, rng: np.random.Generator, draws: int, years: int, delay: float = 0.0) -> Floats:
        """Draws x years of the log of a factor with mean 1, starting `delay` years after the records."""
        pair = rng.choice(len(self.probability), (draws, 1), p=self.probability)
        yearly, drift = self.yearly[pair], self.drift[pair]
        steps = np.sqrt(np.where(np.arange(years) == 0, 0.5 + delay, 1))
        levels: Floats = yearly * rng.standard_normal((draws, years))
        levels += drift * np.cumsum(steps * rng.standard_normal((draws, years)), axis=1)
        levels -= (yearly**2 + drift**2 * np.cumsum(steps**2)) / 2
        return levels


def yearly_counts(history: History) -> Indices:
    return np.bincount(history.break_year, minlength=len(history.year_edges) - 1)


def estimate_swings(history: History, material: Indices) -> Swings:
    yearly, drift = (grid.ravel() for grid in np.meshgrid(_YEARLY, _DRIFT))
    probability = np.repeat(_DRIFT_WEIGHT, len(_YEARLY))
    edges, exposure = history.year_edges, _yearly_exposure(history, material)
    usable = (np.diff(edges) > 0.98) & (exposure > 0)
    if usable.sum() > 2:
        ago = history.end - edges[1:][usable] + 0.5
        residual, noise = _departures(yearly_counts(history)[usable], exposure[usable], ago)
        # Ageing explains a level and a trend, so both are left free.
        fixed = np.diag(noise) + 4.0 + 0.01 * np.outer(ago, ago)
        covariance = (
            fixed
            + yearly[:, None, None] ** 2 * np.eye(len(ago))
            + drift[:, None, None] ** 2 * np.minimum.outer(ago, ago)
        )
        misfit = np.linalg.solve(covariance, residual) @ residual + np.linalg.slogdet(covariance)[1]
        probability = probability * np.exp(-0.5 * (misfit - misfit.min()))
    return Swings(yearly, drift, probability / probability.sum())


def _yearly_exposure(history: History, material: Indices) -> Floats:
    """Breaks that each year would have at each material's mean rate."""
    watched = sum_by(material, history.length_m * (history.exit - history.entry))
    breaks = sum_by(material, history.counts.astype(float))
    rate = history.length_m * (breaks / np.maximum(watched, 1e-300))[material]
    so_far = [
        rate @ (np.clip(edge, history.entry, history.exit) - history.entry) for edge in history.year_edges
    ]
    return np.diff(so_far)


def _departures(counts: Indices, exposure: Floats, ago: Floats) -> tuple[Floats, Floats]:
    """Relative departures from a trend, on the root scale that steadies Poisson noise, and that noise."""
    log_ratio = np.log((counts + 0.5) / (exposure + 0.5))
    trend = np.polyval(np.polyfit(ago, log_ratio, 1, w=np.sqrt(exposure + 0.5)), ago)
    smooth = exposure * np.exp(trend)
    smooth = smooth * counts.sum() / smooth.sum() + 3 / 8
    return 2 * (np.sqrt((counts + 3 / 8) / smooth) - 1), 1 / smooth


def era_edges(history: History) -> Floats:
    """A few runs of whole years, shortest at the end. A part-year at the start is an era of its own."""
    edges = history.year_edges
    whole = len(edges) - 1 - int(edges[1] - edges[0] < 0.98)
    steps = np.arange(min(whole, _MOST_ERAS) + 1)
    back = steps + np.round((whole - steps[-1]) * (steps / max(steps[-1], 1)) ** 1.5).astype(int)
    return np.unique([history.start, *edges[len(edges) - 1 - back]])


def era_covariance(edges: Floats, swings: Swings, trend_spread: float) -> Floats:
    """Of the eras' log levels, measured from the level at the end of the records."""
    spans = np.diff(edges)
    ago = edges[-1] - edges[1:] + spans / 2
    drift = swings.drift_variance * (np.minimum.outer(ago, ago) - np.diag(spans / 6))
    season = (_SEASON_SPREAD * np.maximum(1 - spans, 0)) ** 2
    covariance: Floats = drift + np.diag(swings.yearly_variance / np.maximum(spans, 1) + season)
    covariance += trend_spread**2 * np.outer(ago, ago)
    return covariance


def trend_from_eras(edges: Floats, swings: Swings, trend_spread: float) -> tuple[Floats, float]:
    """Weights that turn the eras' levels into the yearly trend, and the variance that they leave in it."""
    shared = trend_spread**2 * ((edges[1:] + edges[:-1]) / 2 - edges[-1])
    weights = np.linalg.solve(era_covariance(edges, swings, trend_spread), shared)
    return weights, float(trend_spread**2 - weights @ shared)


def trend_reach(years_ahead: Floats) -> Floats:
    """How many years' worth of the trend have built up. It dies away rather than running for ever."""
    reach: Floats = -_TREND_YEARS * np.expm1(-years_ahead / _TREND_YEARS)
    return reach


def thin_years(history: History) -> Mask:
    """The whole years with under a fifth of the usual breaks, where the log may be incomplete."""
    edges = history.year_edges
    counts = yearly_counts(history)
    usual = np.quantile(counts / np.diff(edges), 0.75) * np.diff(edges)
    thin: Mask = (counts < 0.2 * usual) & (usual >= 12) & (np.diff(edges) > 0.98)
    return thin
