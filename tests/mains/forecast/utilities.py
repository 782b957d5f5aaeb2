"""Synthetic utilities of several kinds, with the years after their records to score a forecast on."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from app.intake import network as tables
from app.intake.account import Account, Records
from app.intake.network import Network

MATERIALS = ["cast_iron", "asbestos_cement", "ductile_iron", "pvc"]
HEYDAYS = np.array([1935, 1962, 1980, 2005])
RATES_PER_KM_YEAR_AT_50 = np.array([0.3, 0.18, 0.1, 0.04])
LAST_YEAR, YEARS_AHEAD = 2019, 5


@dataclass(frozen=True)
class Kind:
    pipes: int = 3000
    log_years: int = 20
    rate: float = 1.0
    shape: float = 2.0
    frailty_variance: float = 1.0
    weather: float = 0.15
    drift: float = 0.0
    trend: float = 0.0
    vintage: float = 0.0
    """How much worse, in logs, the pipes of the 1950s are."""
    cohort: float = 0.0
    street: float = 0.0
    soil: float = 0.0
    aftershock: float = 0.0
    """How much a break raises the next year's rate; the rise halves each year."""
    retirement: float = 0.0
    """The yearly chance that a pipe over 40 is retired; five times that after a break."""
    fittings_m: float = 0.0
    """Every pipe breaks as if it were this much longer."""
    laying_faults_per_km: float = 0.0
    easing: float = 0.0
    """The yearly share by which the bad vintage's excess fades."""
    lining: float = 0.0
    """The chance that a pipe is lined at the end of a year in which it broke, from the log's sixth year."""
    lining_factor: float = 1.0


@dataclass(frozen=True)
class Utility:
    network: Network
    later_breaks: np.ndarray
    later_rates: np.ndarray
    """The true expected breaks of each pipe in the years ahead, frailty included."""


def simulate(kind, seed):
    rng = np.random.default_rng(seed)
    count, streets = kind.pipes, max(1, kind.pipes // 6)
    street = rng.integers(0, streets, count)
    laid = np.floor(2020 - 115 * rng.beta(1.2, 1.8, streets))[street].astype(int)
    fashion = -(((laid[:, None] - HEYDAYS) / 14) ** 2) + rng.gumbel(size=(streets, 4))[street]
    material = fashion.argmax(1)
    diameter = rng.choice([100.0, 150, 200, 300, 450], streets, p=[0.15, 0.45, 0.2, 0.15, 0.05])[street]
    length = rng.lognormal(4, 1, count).round(1) + 0.1
    clay = (rng.random(streets) < 0.4)[street]
    km = (length + kind.fittings_m) / 1000
    log_rate = (
        np.log(kind.rate * RATES_PER_KM_YEAR_AT_50[material] * km * (diameter / 150) ** -0.8)
        + _vintage(kind, laid)
        + kind.cohort * rng.normal(size=(120, 4))[laid - 1900, material]
        + kind.street * rng.normal(size=streets)[street]
        + kind.soil * clay
    )
    rate = np.exp(log_rate) * rng.gamma(1 / kind.frailty_variance, kind.frailty_variance, count)
    pipes = pl.DataFrame(
        {
            "pipe_id": [f"P{number:06}" for number in range(count)],
            "installed": (laid - 1970).astype("datetime64[Y]").astype("datetime64[D]"),
            "material": np.array(MATERIALS)[material],
            "diameter_mm": diameter,
            "length_m": length,
        }
    )
    columns = pl.DataFrame(
        {
            "soil": np.where(clay, "clay", "sand"),
            "street": street.astype(str),
            "paint": rng.choice(["red", "green", "blue"], count),
        }
    )
    return _live(kind, rng, pipes, columns, laid, rate)


def _vintage(kind, laid):
    return kind.vintage * np.exp(-(((laid - 1955) / 10) ** 2))


def _live(kind, rng, pipes, columns, laid, rate):
    first_year = LAST_YEAR + 1 - kind.log_years
    shock, later, later_rates = np.zeros((3, len(laid)))
    retired, level, broken, days = np.full(len(laid), np.inf), 0.0, [], []
    lined, km = np.full(len(laid), np.inf), pipes["length_m"].to_numpy() / 1000
    for year in range(first_year, LAST_YEAR + 1 + YEARS_AHEAD):
        ages = np.maximum(year - laid + np.array([[0], [1]]), 0) / 50
        level += kind.trend + kind.drift * rng.normal()
        weather = np.exp(level + kind.weather * rng.normal() - kind.weather**2 / 2)
        expected = rate * np.diff(ages**kind.shape, axis=0)[0] * 50 / kind.shape * (retired > year)
        expected *= np.exp(_vintage(kind, laid) * ((1 - kind.easing) ** (year - first_year) - 1))
        expected *= np.where(lined < year, kind.lining_factor, 1)
        expected += kind.laying_faults_per_km * km * (laid == year)
        counts = rng.poisson(expected * weather * (1 + kind.aftershock * np.minimum(shock, 1.5)))
        shock = shock / 2 + counts
        if year > LAST_YEAR:
            later, later_rates = later + counts, later_rates + expected
            continue
        broken.append(np.repeat(np.arange(len(laid)), counts))
        days.append(np.datetime64(f"{year}-01-01") + rng.integers(0, 365, counts.sum()))
        chance = kind.retirement * (year - laid > 40) * (1 + 4 * (shock > 0.2))
        retired = np.minimum(retired, np.where(rng.random(len(laid)) < chance, year, np.inf))
        if kind.lining and year >= first_year + 5:
            lined = np.minimum(
                lined, np.where(rng.random(len(laid)) < kind.lining * (counts > 0), year, np.inf)
            )
    pipes = pipes.with_columns(retired=_year_end(retired))
    if kind.lining:
        pipes = pipes.with_columns(lined=_year_end(lined))
    breaks = pl.DataFrame({"pipe_id": pipes["pipe_id"][np.concatenate(broken)], "date": np.concatenate(days)})
    network = network_of(pipes, breaks, date(first_year, 1, 1), date(LAST_YEAR, 12, 31))
    return Utility(replace(network, pipe_columns=columns), later.astype(int), later_rates)


def _year_end(years):
    return pl.date(pl.Series(years).cast(pl.Int32, strict=False), 12, 31)


def network_of(pipes, breaks, start, end):
    defaults = {"retired": None, "installed_estimated": False, "diameter_estimated": False}
    pipes = pipes.with_columns(**{name: value for name, value in defaults.items() if name not in pipes})
    schema = tables.PIPES | {name: kind for name, kind in tables.PIPE_EVENTS.items() if name in pipes}
    pipes = pipes.select(list(schema)).cast(schema)
    return Network(
        pipes=pipes,
        pipe_columns=pipes.select("pipe_id"),
        breaks=breaks.cast(tables.BREAKS).sort("date", "pipe_id"),
        valves=tables.VALVES.to_frame(),
        valve_columns=pl.DataFrame(),
        geometry=tables.GEOMETRY.to_frame(),
        set_aside=tables.SET_ASIDE.to_frame(),
        account=Account(records=Records(start=start, end=end, inferred=False)),
    )


def with_records(network, start=None, end=None):
    """The network as it would be had its records been set to these days."""
    start, end = start or network.account.records.start, end or network.account.records.end
    return replace(
        network,
        breaks=network.breaks.filter(pl.col("date").is_between(start, end)),
        account=Account(records=Records(start=start, end=end, inferred=False)),
    )
