"""The likelihood of a left-truncated log.

When its record begins, a pipe has had an unknown number of repairs, the last at an unknown age. The model
itself gives their joint distribution, which is worked out on a grid of ages and summed over.
"""

import numpy as np

from app.methods.compiled import kernel
from app.methods.mains.hazard_fit.model import (
    LENGTH_EXPONENT,
    PER_REPAIR,
    Floats,
    Indices,
    Log,
    v_integral,
    v_rate,
)

_FEWEST_STEPS, _MOST_STEPS = 32, 160
_LONGEST_STEP_YEARS = 2.0
_BREAKS_PER_STEP = 0.2
_MOST_HIDDEN_REPAIRS = 200
_NEGLIGIBLE = 1e-9
_TINY = 1e-300
# Smaller chances are dropped before their products turn subnormal, which processors handle slowly.
_VANISHING = 1e-100


class Likelihood:
    """Pipes that never broke are pooled with their like, so the work follows the number that did."""

    def __init__(self, log: Log, step_years: float | None = None) -> None:
        counts = log.counts
        self.step_years = step_years or _choose_step(log)
        entry_steps = np.rint(log.entry_ages / self.step_years).astype(np.int64)
        # Lengths within a factor of two share a class, and with it the distribution of their past.
        octaves = np.clip(np.rint(np.log2(log.relative_lengths)), -4, 4)
        classes = np.unique(octaves, return_inverse=True)[1]
        self.class_lengths = np.bincount(classes, log.relative_lengths) / np.bincount(classes)
        alike = np.rint(2 * log.watched_years / max(self.step_years, 0.1)).astype(np.int64)
        alike = (alike * (entry_steps.max() + 1) + entry_steps) * len(self.class_lengths) + classes
        keys = np.where(counts > 0, np.arange(len(counts)), len(counts) + alike)
        _, first, pools, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        self.weights = sizes.astype(np.float64)
        watched = np.bincount(pools, log.watched_years) / sizes
        offsets = np.concatenate([[0], np.cumsum(counts[first])])
        self._pools = (classes[first], entry_steps[first], watched, offsets, log.break_times)
        self.coarse = log.mean_rate * self.step_years > _BREAKS_PER_STEP and bool(entry_steps.any())
        """The pipes break too often, for their age, for the grid to follow their past."""
        self._steps = int(entry_steps.max())
        pace = counts * log.entry_ages / np.maximum(log.watched_years, 1.0)
        self._levels = int(min(20 + 2 * pace.max(), _MOST_HIDDEN_REPAIRS))

    def by_pool(self, theta: Floats) -> Floats:
        """The log-likelihood of one pipe of each pool; `weights` says how many there are."""
        scales = self.class_lengths ** theta[LENGTH_EXPONENT]
        past, levels = _past_repairs(theta, scales, self.step_years, self._steps, self._levels)
        return _log_likelihoods(theta, scales, self.step_years, past, levels, *self._pools)

    def __call__(self, theta: Floats) -> float:
        return float(self.weights @ self.by_pool(theta))


def _choose_step(log: Log) -> float:
    broken, first = np.unique(log.break_pipes, return_index=True)
    years_after_a_break = float((log.watched_years[broken] - log.break_times[first]).sum())
    years_between = years_after_a_break / max(len(log.break_pipes) - len(broken), 1)
    oldest = max(float(log.entry_ages.max()), 1e-3)
    wanted = min(_BREAKS_PER_STEP * years_between, _LONGEST_STEP_YEARS, oldest / _FEWEST_STEPS)
    return max(wanted, oldest / _MOST_STEPS)


@kernel(fastmath=True)
def _past_repairs(
    theta: Floats, scales: Floats, step: float, steps: int, most_levels: int
) -> tuple[Floats, Indices]:
    """The chance that repair n + 1 falls in each step of age, by class and n; and how many n matter."""
    past = np.zeros((len(scales), most_levels, steps))
    levels = np.ones(len(scales), np.int64)
    lasting, waits = np.empty(steps), np.empty(steps)
    for kind in range(len(scales)):
        unbroken = 1.0
        for age in range(steps):
            still = np.exp(-scales[kind] * v_integral(theta, (age + 1) * step))
            past[kind, 0, age], unbroken = unbroken - still, still
            lasting[age] = np.exp(-scales[kind] * v_integral(theta, (age + 0.5) * step))
        for repairs in range(1, most_levels):
            # A repair is placed in the middle of its step, so the next falls in the same one after half.
            unbroken, chance, reach = 1.0, 0.0, steps
            fatigue = np.exp(-theta[PER_REPAIR] * repairs * step / 2)
            per_step = fatigue**2
            for lag in range(steps):
                waits[lag], unbroken = unbroken - lasting[lag] * fatigue, lasting[lag] * fatigue
                fatigue *= per_step
                if unbroken < _NEGLIGIBLE**3:
                    reach = lag + 1
                    break
            for age in range(steps):
                earlier, later = past[kind, repairs - 1, age], past[kind, repairs, age:]
                chance += earlier
                for lag in range(min(reach, steps - age) if earlier > _VANISHING else 0):
                    later[lag] += earlier * waits[lag]
            if chance < _NEGLIGIBLE:
                break
            levels[kind] = repairs + 1
    return past, levels


@kernel(fastmath=True)
def _log_likelihoods(
    theta: Floats,
    scales: Floats,
    step: float,
    past: Floats,
    levels: Indices,
    classes: Indices,
    entry_steps: Indices,
    watched: Floats,
    offsets: Indices,
    times: Floats,
) -> Floats:
    answers = np.empty(len(classes))
    chances, scratch = np.empty(past.shape[1] + 1), np.empty((3, past.shape[2]))
    for pool in range(len(classes)):
        kind, breaks = classes[pool], times[offsets[pool] : offsets[pool + 1]]
        by_repairs = chances[: levels[kind] + 1 if entry_steps[pool] else 1]
        until = breaks[0] if len(breaks) else watched[pool]
        _first_wait(
            theta, scales[kind], step, past[kind], entry_steps[pool], until, len(breaks), scratch, by_repairs
        )
        answers[pool] = _later_waits(theta, scales[kind], breaks, watched[pool], by_repairs)
    return answers


# Inlined, and so compiled once. A fast-math callee is otherwise optimised both alone and inside its caller,
# which orders its sums differently, and a fresh compile runs the one copy and a cached compile the other.
@kernel(inline="always")
def _first_wait(
    theta: Floats,
    scale: float,
    step: float,
    past: Floats,
    entry_step: int,
    until: float,
    breaks: int,
    scratch: Floats,
    by_repairs: Floats,
) -> None:
    """For each count of hidden repairs, its chance jointly with the wait for the first recorded break."""
    age = entry_step * step + until
    by_repairs[0] = np.exp(-scale * v_integral(theta, age)) * (scale * v_rate(theta, age) if breaks else 1.0)
    lasting, fatigue, rates = scratch[0], scratch[1], scratch[2]
    for last in range(entry_step):
        since = age - (last + 0.5) * step
        lasting[last] = np.exp(-scale * v_integral(theta, since))
        fatigue[last] = np.exp(-theta[PER_REPAIR] * since)
        rates[last] = scale * v_rate(theta, since)
    for repairs in range(1, len(by_repairs)):
        reached, breaking, repaired = 0.0, 0.0, past[repairs - 1]
        for last in range(entry_step):
            lasting[last] = lasting[last] * fatigue[last] if lasting[last] > _VANISHING else 0.0
            reached += repaired[last] * lasting[last]
            breaking += repaired[last] * lasting[last] * rates[last]
        by_repairs[repairs] = breaking + theta[PER_REPAIR] * repairs * reached if breaks else reached
        if reached < _NEGLIGIBLE**2 * by_repairs[1]:
            by_repairs[repairs + 1 :].fill(0.0)
            break


@kernel(inline="always")
def _later_waits(theta: Floats, scale: float, breaks: Floats, watched: float, by_repairs: Floats) -> float:
    """Carry each count of hidden repairs through the rest of the record, and sum over them."""
    answer = 0.0
    for seen in range(1, len(breaks) + 1):
        wait = (breaks[seen] if seen < len(breaks) else watched) - breaks[seen - 1]
        total = by_repairs.sum() + _TINY
        answer += np.log(total) - scale * v_integral(theta, wait) - theta[PER_REPAIR] * seen * wait
        lasting, fatigue = 1 / total, np.exp(-theta[PER_REPAIR] * wait)
        rate = scale * v_rate(theta, wait) + theta[PER_REPAIR] * seen
        for hidden in range(len(by_repairs)):
            by_repairs[hidden] *= lasting * (rate + theta[PER_REPAIR] * hidden if seen < len(breaks) else 1.0)
            lasting *= fatigue
    return answer + float(np.log(by_repairs.sum() + _TINY))
