"""The expected cost by plain convolution on a fine lattice of times. It shares no numerics with the product.

Each time is shared between its two neighbouring lattice points so that its mean is kept. Ages, fixed
durations and the horizon must lie on the lattice.
"""

import numpy as np
from scipy import signal, stats

from app.methods.discounting import mean_discount_factor
from app.methods.pipe_cost.model import Start


def hazard_rate(hazard, years, repairs):
    turn = hazard.turning_point_years
    arm = np.where(
        years < turn, hazard.burn_in_slope * (turn - years), hazard.wear_out_slope * (years - turn)
    )
    return hazard.minimum_rate + hazard.rate_per_repair * repairs + arm


def duration_law(duration):
    mean, variation = duration.mean_years, duration.variation
    if duration.distribution == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(variation**2)), scale=mean / np.sqrt(1 + variation**2))
    return stats.gamma(1 / variation**2, scale=mean * variation**2)


def working_masses(hazard, repairs, worked, step, size):
    half_steps = worked + step / 2 * (np.arange(2 * size) + 0.5)
    survival = np.exp(-np.append(0, np.cumsum(hazard_rate(hazard, half_steps, repairs)) * step / 2))
    mean_survival = (survival[:-1:2] + 4 * survival[1::2] + survival[2::2]) / 6
    return -np.diff(mean_survival, prepend=1)


def service_masses(duration, step, size):
    edges = step * np.arange(size + 1)
    mean, spread = duration.mean_years, duration.variation**2
    if spread == 0:
        capped_mean = np.minimum(edges, mean)
    else:
        law = duration_law(duration)
        if duration.distribution == "lognormal":
            size_biased = law.cdf(edges / (1 + spread))
        else:
            size_biased = stats.gamma.cdf(edges, 1 / spread + 1, scale=mean * spread)
        capped_mean = mean * size_biased + edges * law.sf(edges)
    return -np.diff(np.diff(capped_mean) / step, prepend=1)


def convolve(first, second):
    return signal.fftconvolve(first, second)[: len(first)]


def failure_masses(group, start, step, size):
    """Failures at each lattice point of a life that is cut off at the last one."""
    repair = service_masses(group.repair.duration, step, size)
    repairs = start.repairs
    failure = working_masses(group.hazard, repairs, start.years_since_repair, step, size)
    total = failure.copy()
    while failure.sum() > 1e-10:
        repairs += 1
        failure = convolve(convolve(failure, repair), working_masses(group.hazard, repairs, 0, step, size))
        total += failure
    total[-1] /= 2
    return total if size > 1 else np.zeros(1)


def lattice_sums(group, horizon, discount, step):
    """One pipe's discounted repairs, discounted replacements, repairs and replacements."""
    size = round(horizon / step) + 1
    age = size + 1 if group.replacement_age_years is None else round(group.replacement_age_years / step)
    due = round(min(group.first_replacement_years, horizon + step) / step)
    repairs, replacements, next_replacement = np.zeros((3, size + 1))
    first_life = failure_masses(group, group.start, step, min(due, size) + 1)
    repairs[: len(first_life)] = first_life
    if due < size - 1:
        next_replacement[due] = 1
        work = service_masses(group.replacement.duration, step, size + 1)
        while next_replacement.sum() > 1e-10:
            replacements += next_replacement
            next_replacement = np.append(np.zeros(age), convolve(next_replacement, work))[: size + 1]
        life = failure_masses(group, Start(), step, min(age, size) + 1)
        repairs += convolve(convolve(replacements, work), life)
    before_horizon = np.append(np.ones(size - 1), [0.5, 0])
    repairs *= before_horizon
    replacements *= before_horizon if group.replacement.duration.variation else before_horizon // 1
    factors = mean_discount_factor(discount, step * np.arange(size + 1))
    return np.array([repairs @ factors, replacements @ factors, repairs.sum(), replacements.sum()])


def reference_sums(group, horizon, discount, step):
    """Richardson's extrapolation removes the lattice's second-order error."""
    coarse, fine = (lattice_sums(group, horizon, discount, each) for each in (step, step / 2))
    return (4 * fine - coarse) / 3
