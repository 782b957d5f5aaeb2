"""The expected repairs of a pipe that is left in the ground, against time.

The time of the nth failure is a sum of independent spells, so its Laplace transform is a product. The first
failure is known in closed form; the rest are summed as transforms and inverted by a damped Fourier series.
Each series serves one window of time, a few times shorter than the last, so that days and centuries are
resolved alike.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicHermiteSpline

from app.errors import InputError
from app.methods.discounting import Floats
from app.methods.pipe_cost.failure_time import Complexes, FailureTime
from app.methods.pipe_cost.model import Duration, Group, Hazard, Start, estimate_repairs
from app.methods.pipe_cost.service_time import service_transform_loss

_WINDOW_RATIO = 6
_PERIOD_IN_WINDOWS = 4
_FEWEST_FREQUENCIES = 192
_MOST_FREQUENCIES = 2**14
_MOST_TERMS = 2**21
_TERM_SECONDS = 3e-7
_BLOCK_GROWTH = 0.01
_LOG_NEGLIGIBLE = -23.0
_MOST_FAILURES = 1e13
_FAINT_RIPPLE = 5e-6
_CHERNOFF_PROBES = 3.0 ** np.arange(1, 15)


class Life(NamedTuple):
    """All that a pipe's failures depend on until it is replaced."""

    hazard: Hazard
    repair: Duration
    start: Start = Start()

    @property
    def first_failure(self) -> FailureTime:
        return FailureTime.after(self.hazard, self.start.repairs, self.start.years_since_repair)


class RepairCurve(NamedTuple):
    """Nodes for cubic Hermite interpolation."""

    years: Floats
    repairs: Floats
    rates: Floats
    ripple: float
    """In repairs, the size of any rhythm in the failures that was too quick to resolve."""


class _Blocks(NamedTuple):
    """Runs of consecutive spells, so alike that each run is a geometric series of its middle one."""

    repairs: Floats
    sizes: Floats


@functools.lru_cache(maxsize=32)
def repair_curve(
    life: Life, shortest_years: float, longest_years: float, level: int, *, smoothed: bool = False
) -> RepairCurve:
    """Accurate in relative terms from `shortest_years` to `longest_years`. Each level halves every step.

    A `smoothed` curve skips the work of following a steady beat, and is then good to half a repair.
    """
    windows = 1 + math.floor(math.log(longest_years / min(shortest_years, longest_years), _WINDOW_RATIO))
    curves = [
        _later_failures(life, longest_years / _WINDOW_RATIO**index, level, smoothed)
        for index in range(windows)
    ]
    pieces = [np.array(curves[-1][:3])]
    for curve in reversed(curves[:-1]):
        pieces.append(np.array(curve[:3])[:, curve.years > 1.0001 * pieces[-1][0, -1]])
    grid, repairs, rates = np.concatenate(pieces, axis=1)
    ripple = max(curve.ripple for curve in curves)
    repairs[0] = rates[0] = 0.0
    spline = CubicHermiteSpline(grid, repairs, rates)

    first = life.first_failure
    landmarks = first.years_to_hazard(-special.log_ndtr(np.linspace(-5, 5, 24 * 2**level)))
    landmarks = np.append(landmarks, first.burn_in_years)
    years = np.union1d(grid, landmarks[landmarks < longest_years])
    years = years[np.diff(years, prepend=-1.0) > 1e-9 * grid[1]]
    total = spline(years) + first.probability(years)
    return RepairCurve(years, total, spline(years, 1) + first.density(years), ripple)


def curve_seconds(group: Group, start: Start, years: float, level: int) -> float:
    """The work of one curve, on the high side, found without computing it."""
    unreplaced = replace(group, start=start, replacement_age_years=None)
    typical = min(estimate_repairs(unreplaced, years), _MOST_FAILURES)
    edges = np.unique(np.round(np.geomspace(1, 10 + 1.5 * typical, 60)))
    blocks = _Blocks(start.repairs + edges[:-1], np.diff(edges))
    count, _ = _frequencies_needed(Life(group.hazard, group.repair.duration, start), blocks, years)
    terms = count * 2**level * _block_count(edges[-1], level)
    return float(0.004 * 2**level + _TERM_SECONDS * (terms + 12 * count * 2**level))


def _block_count(spells: float, level: int) -> float:
    singles = 2 * 2**level / _BLOCK_GROWTH
    return max(spells, 1) if spells < singles else singles * (1 + math.log(spells / singles) / 2)


def _later_failures(life: Life, window: float, level: int, smoothed: bool) -> RepairCurve:
    """Failures after the first, from 0 to `window`."""
    blocks = _reachable_blocks(life, window, level)
    count, ripple = (_FEWEST_FREQUENCIES, 0.0) if smoothed else _frequencies_needed(life, blocks, window)
    count *= 2**level
    years = np.linspace(0, window, count + 1)
    if not len(blocks.sizes):
        return RepairCurve(years, np.zeros_like(years), np.zeros_like(years), 0.0)
    period = _PERIOD_IN_WINDOWS * window
    damping = (math.log(blocks.sizes.sum()) - _LOG_NEGLIGIBLE) / period
    arguments = damping + 2j * math.pi / period * np.arange(count)
    filtered = _sum_transforms(life, blocks, arguments) * np.exp(-30 * (np.arange(count) / count) ** 8)
    series = fft.irfft([filtered / arguments, filtered], _PERIOD_IN_WINDOWS * count, norm="forward")
    repairs, rates = series[:, : count + 1] * np.exp(damping * years) / period
    return RepairCurve(years, repairs, rates, ripple)


def _block_batches(life: Life, level: int) -> Iterator[_Blocks]:
    """Single spells at first; runs once one more repair makes little difference to the hazard."""
    hazard = life.hazard
    root_slope = math.sqrt(hazard.wear_out_slope)
    slowest = hazard.minimum_rate + root_slope / (1 + root_slope * hazard.turning_point_years)
    head_start = life.start.repairs + min(slowest / max(hazard.rate_per_repair, 1e-100), 1e100)
    growth, spell, length = _BLOCK_GROWTH / 2**level, 1, 32
    while spell < _MOST_FAILURES:
        edges = [spell]
        while len(edges) <= length and spell < _MOST_FAILURES:
            spell += max(1, min(spell, int(growth * math.sqrt(spell * (spell + head_start)))))
            edges.append(spell)
        sizes = np.diff(np.array(edges, dtype=np.float64))
        yield _Blocks(life.start.repairs + np.array(edges[:-1]) + (sizes - 1) / 2, sizes)
        length = min(2 * length, 256)


def _reachable_blocks(life: Life, window: float, level: int) -> _Blocks:
    """The spells that have any chance of ending within the window, by Chernoff's bound."""
    reach = 1.2 * window
    first_chance = float(life.first_failure.probability(np.array(window)))
    if first_chance < 1e-13:
        return _Blocks(np.empty(0), np.empty(0))
    probes = (_CHERNOFF_PROBES / reach).astype(np.complex128)
    repair_logs = _log_transform(service_transform_loss(life.repair, probes)).real
    bounds = _CHERNOFF_PROBES + _log_transform(life.first_failure.transform_loss(probes)).real
    batches = []
    for batch in _block_batches(life, level):
        losses = FailureTime.after(life.hazard, batch.repairs[:, None]).transform_loss(probes)
        steps = bounds + np.cumsum(batch.sizes[:, None] * (_log_transform(losses).real + repair_logs), axis=0)
        beyond = np.flatnonzero(steps.min(axis=1) < _LOG_NEGLIGIBLE + math.log(first_chance))
        batches.append(np.array(batch)[:, : beyond[0] + 1 if len(beyond) else None])
        if len(beyond):
            return _Blocks(*np.concatenate(batches, axis=1))
        bounds = steps[-1]
    raise InputError(
        f"The failures run away: with rate_per_repair {life.hazard.rate_per_repair:g}, one pipe may fail "
        f"more than {_MOST_FAILURES:.0e} times in {window:g} years. Lower the failure rates or the horizon."
    )


def _log_transform(loss: Complexes) -> Complexes:
    # A transform too small to tell from zero stays at the size of the rounding, which keeps bounds safe.
    return np.asarray(special.log1p(np.where(np.abs(1 - loss) < 1e-14, 1e-14 - 1, -loss)))


def _frequencies_needed(life: Life, blocks: _Blocks, window: float) -> tuple[int, float]:
    """More than usual when failures keep a steady beat, which a coarse series would miss altogether."""
    quantile_hazards = -special.log_ndtr(np.array([1.0, 0.0, -1.0]))
    spells = FailureTime.after(life.hazard, blocks.repairs[:, None]).years_to_hazard(quantile_hazards)
    low, median, high = np.minimum(spells, [window, 2 * window, 4 * window]).T
    beat = np.maximum(median + life.repair.mean_years, 1e-30 * window)
    variance = ((high - low) / 2) ** 2 + (life.repair.variation * life.repair.mean_years) ** 2
    # Runs double in length at most, so the start of each is a fair sample of it.
    failures, begun, blur = (
        np.cumsum(each * blocks.sizes) - each * (blocks.sizes - 1) for each in (1, beat, variance)
    )
    # The kth overtone of the beat has the size exp(-k^2 fading) / (pi k), in repairs.
    fading = np.maximum(2 * math.pi**2 * blur / beat**2, 1e-12)
    loudness = 1 / (math.pi * failures * _FAINT_RIPPLE)
    overtones = np.minimum(np.sqrt(np.log(np.maximum(loudness, 1)) / fading), loudness)
    audible = (overtones > 1) & (begun < window) & (begun > window / (2 * _WINDOW_RATIO))
    for_beat = 1.5 * _PERIOD_IN_WINDOWS * window / beat[audible]
    needed = (for_beat * np.maximum(overtones[audible] / 2, 2)).max(initial=0)
    affordable = min(_MOST_FREQUENCIES, _MOST_TERMS / _block_count(blocks.sizes.sum(), 0))
    count = max(min(needed, affordable), _FEWEST_FREQUENCIES)
    missed = np.exp(-fading[audible][for_beat > count]).max(initial=0) / 2
    return fft.next_fast_len(int(count)), float(missed)


def _sum_transforms(life: Life, blocks: _Blocks, arguments: Complexes) -> Complexes:
    """The sum of the transforms of the second and later failure times."""
    repair_loss = service_transform_loss(life.repair, arguments)
    product = 1 - life.first_failure.transform_loss(arguments)
    negligible = 1e-11 * abs(product[0]) / math.sqrt(blocks.sizes.sum())
    total = np.zeros_like(arguments)
    live = np.arange(len(arguments))
    done = 0
    while done < len(blocks.sizes) and len(live):
        batch = slice(done, done + max(1, min(8 + done // 2, 2**15 // len(live))))
        sizes = blocks.sizes[batch, None]
        loss = FailureTime.after(life.hazard, blocks.repairs[batch, None]).transform_loss(arguments[live])
        loss += repair_loss[live] * (1 - loss)
        if sizes.max() == 1:
            products = product * np.cumprod(1 - loss, axis=0)
            total[live] += products.sum(axis=0)
        else:
            run_loss = -special.expm1(sizes * _log_transform(loss))
            products = product * np.cumprod(1 - run_loss, axis=0)
            total[live] += (np.vstack([product, products[:-1]]) * (1 - loss) * run_loss / loss).sum(axis=0)
        done, product = batch.stop, products[-1]
        if done >= len(blocks.sizes):
            # Repeating the last spell for ever spares the series a kink just past the window.
            total[live] += product * (1 - loss[-1]) / loss[-1]
        alive = np.abs(product) > negligible
        live, product = live[alive], product[alive]
    return total
