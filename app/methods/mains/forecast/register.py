"""The terms that every pipe register supports: material, length, diameter and year laid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.methods.mains.forecast.history import Floats, History, Indices, Mask, sum_by
from app.methods.mains.forecast.terms import (
    Design,
    Grouping,
    Term,
    assemble,
    curve,
    for_each,
    levels,
    slope,
    weighted_quantiles,
)

MATERIAL, LENGTH, DIAMETER, AGE = "material", "length", "diameter", "age"
COHORT, YEAR_COHORT = "cohort", "cohort of the year"
MOST_MATERIALS = 8
_MOST_YEAR_KNOTS = 22
_FITTINGS_M, _SHORTEST_STUB_M = 4.0, 0.5


@dataclass(frozen=True)
class Register:
    material: Indices
    diameter_mm: Floats
    dated: Mask
    """False where the installation date is an estimate."""
    named: Mask
    """False where the material is unknown."""
    extra_terms: Sequence[Term] = ()
    extra_groupings: Sequence[Grouping] = ()


def pool_materials(history: History, material: Indices, always_apart: int) -> Indices:
    """The class of each material. Those with under 1% of the length and under 10 breaks share the last."""
    length = sum_by(material, history.length_m * (history.exit > history.entry), always_apart + 1)
    breaks = np.bincount(material[history.break_pipe], minlength=len(length))
    evidence = np.maximum(100 * length / length.sum(), breaks / 10)
    evidence[always_apart] = np.inf
    order = np.argsort(-evidence, kind="stable")[:MOST_MATERIALS]
    apart = np.sort(order[evidence[order] >= 1])
    classes = np.full(len(length), len(apart))
    classes[apart] = np.arange(len(apart))
    return classes


def build_design(history: History, register: Register, classes: Indices) -> Design:
    material, count = classes[register.material], int(classes.max()) + 1
    # Knots follow the pipes that were watched, so that pipes laid later cannot move them.
    weights = history.length_m * (history.exit - history.entry)
    log_length, log_diameter = np.log(history.length_m), np.log(register.diameter_mm)
    length_knots = _even_knots(log_length, weights, 0.02, step=0.7, most=8)
    diameter_knots = _even_knots(log_diameter, weights, 0.002, step=0.3, most=10)
    year_knots = _even_knots(history.laid, weights, 0.001, step=5.0, most=_MOST_YEAR_KNOTS)
    middle = weighted_quantiles(log_diameter, weights, [0.5])
    relative_diameter = np.clip(log_diameter, diameter_knots[0], diameter_knots[-1]) - middle
    by_diameter = for_each(slope(relative_diameter, 0.4), material, count)
    # Joints, tees and valves break however short their pipe is. At a coefficient of 1 they add to its length.
    fittings = np.log1p(_FITTINGS_M / np.maximum(history.length_m, _SHORTEST_STUB_M))
    by_year = for_each(curve(history.laid, year_knots, 0.8, 12.0), material, count)
    terms = [
        Term("material", MATERIAL, "always", levels(material, count, 0.9, shared_spread=20.0)),
        Term("length", LENGTH, "always", curve(log_length, length_knots, 0.1, 1.5, slope_spread=0.2)),
        Term("fittings", LENGTH, "always", slope(fittings, 0.4), usual=0.6),
        Term("diameter", DIAMETER, "always", curve(log_diameter, diameter_knots, 0.25, 0.6, 0.7)),
        Term("diameter by material", DIAMETER, "usual", by_diameter),
    ]
    cohorts = []
    if history.has_ages:
        terms.append(Term("year laid", AGE, "usual", curve(history.laid, year_knots, 0.6, 25.0)))
        terms.append(Term("year laid by material", AGE, "usual", by_year))
        by_day = _cohorts("cohort of the day", history.laid, register)
        cohorts = [_cohorts(YEAR_COHORT, np.floor(history.laid), register), by_day]
    for name, times in history.treated.items():
        # Bad pipes were picked for it, by breaks that the log lacks, so the net effect may go either way.
        if (before := times <= history.start).any():
            terms.append(Term(f"{name} before the log", name, "always", slope(before.astype(float), 0.5)))
    groupings = [*register.extra_groupings, *cohorts]
    return assemble([*terms, *register.extra_terms], material, count, groupings, register.dated)


def _even_knots(values: Floats, weights: Floats, tail: float, step: float, most: int) -> Floats:
    low, high = weighted_quantiles(values, weights, [tail, 1 - tail])
    return np.linspace(low, high, min(most, 1 + math.ceil((high - low) / step - 0.01)))


def _cohorts(name: str, laid: Floats, register: Register) -> Grouping:
    """Pipes of one material and size laid at one time tend to share a maker, a contractor and a street."""
    # One number for the three, since a single sort costs a third as much. Days differ by over 1/1000 year.
    day = np.round(1000 * np.where(register.dated, laid, 0)).astype(np.int64)
    codes = (register.material * 10**7 + day) * 10**5 + np.round(register.diameter_mm).astype(np.int64)
    return Grouping(name, COHORT, np.unique(codes, return_inverse=True)[1], of_site=False)


def neighbourhoods(east: Floats, north: Floats, pipes_in_each: int) -> Indices:
    """Cut the map into strips, and the strips into cells, with equal numbers of pipes. -1 where NaN."""
    placed = np.flatnonzero(np.isfinite(east) & np.isfinite(north))
    codes = np.full(len(east), -1)
    per_strip = pipes_in_each * max(1, round(math.sqrt(len(placed) / pipes_in_each)))
    placed = placed[np.lexsort((north[placed], east[placed]))]
    strip = np.arange(len(placed)) // per_strip
    codes[placed[np.lexsort((north[placed], strip))]] = np.arange(len(placed)) // pipes_in_each
    return codes
