"""Two slow references that share nothing with the product: the model's integrals, and a simulation."""

import itertools

import numpy as np
from scipy import integrate, special, stats

from app.methods.valves.laws import Family


def frozen(law):
    if law.family is Family.WEIBULL:
        return stats.weibull_min(law.shape, scale=law.scale)
    if law.family is Family.LOGNORMAL:
        return stats.lognorm(law.shape, scale=law.scale)
    return stats.gamma(law.shape, scale=law.scale)


def partial_mean(law, age):
    """E[H; H <= age], in closed form."""
    if law.family is Family.WEIBULL:
        return law.mean * special.gammainc(1 + 1 / law.shape, (age / law.scale) ** law.shape)
    if law.family is Family.LOGNORMAL:
        return law.mean * special.ndtr(np.log(age / law.scale) / law.shape - law.shape)
    return law.mean * special.gammainc(law.shape + 1, age / law.scale)


def integrated_totals(valve, inspections, interval):
    """The seven scenarios, the inspections and the failed time, by adaptive quadrature over each arrival."""
    (delay,) = valve.delay
    delay_law = frozen(delay)
    miss, alarm, induction = valve.false_negative, valve.false_positive, valve.defect_induction

    def fate(left, first):
        """The totals from a defect that arrives `left` years before inspection number `first`."""
        lags = np.arange(inspections - first + 1).reshape(-1, *[1] * np.ndim(left))
        end = left + lags * interval
        start = np.maximum(end - interval, 0)
        fails = miss**lags * (delay_law.cdf(end) - delay_law.cdf(start))
        alive = miss**lags * delay_law.sf(end)
        down = end * fails - miss**lags * (partial_mean(delay, end) - partial_mean(delay, start))
        found, nothing = (1 - miss) * alive[:-1], 0 * fails[0]
        unseen = [fails[0], nothing] if first > 1 else [nothing, fails[0]]
        visits = ((first + lags) * fails).sum(0) + ((first + lags[:-1]) * found).sum(0)
        scenarios = [found.sum(0), fails[1:].sum(0), *unseen, nothing, alive[-1], nothing]
        return np.array([*scenarios, visits + inspections * alive[-1], down.sum(0)])

    totals = np.zeros(9)
    with np.errstate(all="ignore"):
        marks = delay_law.ppf([1e-9, 1e-4, 0.02, 0.5, 0.98, 1 - 1e-4, 1 - 1e-9]) % interval
        for first, law in itertools.product(range(1, inspections + 1), valve.time_to_defect):
            onset, due = frozen(law), first * interval
            weight = law.weight * ((1 - alarm) * (1 - induction)) ** (first - 1)
            edges = np.unique(onset.cdf([due - interval, due, *(due - marks)]))
            arrivals = _over_quantiles(lambda age, due=due, first=first: fate(due - age, first), onset, edges)
            totals += weight * arrivals
            good = weight * onset.sf(due)
            if first == inspections:
                totals[[6, 7]] += good, first * good
            else:
                totals[[4, 7]] += alarm * good, first * alarm * good
                totals += good * (1 - alarm) * induction * fate(interval, first + 1)
    return totals


def _over_quantiles(function, law, edges):
    """Tanh-sinh quadrature in the law's own probability, where its density has no pole and no peak."""
    steps = np.linspace(-3, 3, 97)
    shares = special.expit(np.pi * np.sinh(steps))
    weights = np.pi * np.cosh(steps) * shares * (1 - shares)
    widths = np.diff(edges)[:, None]
    values = np.nan_to_num(function(law.ppf(np.minimum(edges[:-1, None] + widths * shares, 1 - 1e-16))))
    return integrate.trapezoid(values * weights * widths, steps).sum(-1)


def _draw(mixture, size, rng):
    if not mixture:
        return np.zeros(size)
    draws = np.array([frozen(law).rvs(size, random_state=rng) for law in mixture])
    return draws[rng.choice(len(mixture), size, p=[law.weight for law in mixture]), np.arange(size)]


def simulated_cycles(valve, inspections, interval, cycles, rng):
    """One row of totals for each cycle, following the valve from inspection to inspection."""
    onset, delay = _draw(valve.time_to_defect, cycles, rng), _draw(valve.delay, cycles, rng)
    totals = np.zeros((cycles, 9))
    running, missed = np.arange(cycles), np.zeros(cycles, bool)
    for number in itertools.count(1):
        now, last = number * interval, number == inspections
        failed_for = now - onset[running] - delay[running]
        failed, good, luck = failed_for > 0, onset[running] > now, rng.random(len(running))
        scenario = np.select(
            [
                failed & (number == 1),
                failed & missed[running],
                failed,
                last & good,
                last & ~good,
                good & (luck < valve.false_positive),
                ~good & (luck >= valve.false_negative),
            ],
            [3, 1, 2, 6, 5, 4, 0],
            -1,
        )
        ended = scenario >= 0
        totals[running[ended], scenario[ended]] = 1
        totals[running, 7] = number
        totals[running[failed], 8] = failed_for[failed]
        missed[running] = ~good
        onset[running[good & (rng.random(len(running)) < valve.defect_induction)]] = now
        running = running[~ended]
        if not len(running):
            break
    return totals
