"""Promised against happened on the pipes that a plan would choose: `python -m tests.mains.forecast.study`."""

from datetime import date

import numpy as np

from app.methods.mains.forecast.scoring import capture_curve
from tests.mains.forecast.running import forecast_of, kitchener
from tests.mains.forecast.utilities import YEARS_AHEAD, Kind, simulate

KINDS = {
    "as the model assumes": Kind(),
    "few breaks": Kind(pipes=600, log_years=10),
    "breaks in runs": Kind(aftershock=3, frailty_variance=0.3),
    "a bad vintage that eases": Kind(vintage=2, easing=0.06, rate=0.7),
    "bad streets and cohorts, retirements": Kind(street=0.7, cohort=0.4, retirement=0.003),
    "fittings, faults of laying, lining": Kind(
        fittings_m=10, laying_faults_per_km=1, lining=0.2, lining_factor=0.3
    ),
}
SHARES_OF_COST = (0.007, 0.035, 0.1)
CUTS = (2002, 2007, 2012, 2017)


def best_buys(forecast, share):
    """The pipes with most breaks for their cost, up to that share of the cost of renewing them all."""
    cost = 10_000 + 600 * forecast.pipes["length_m"].to_numpy()
    order = np.argsort(-forecast.expected_breaks(YEARS_AHEAD).sum(1) / cost)
    return np.isin(np.arange(len(cost)), order[np.cumsum(cost[order]) < share * cost.sum()])


def synthetic_trial(kind, seed):
    """Promised and happened on the best buys, and whether the 90% interval held."""
    utility = simulate(kind, seed)
    forecast = forecast_of(utility.network)
    chosen = best_buys(forecast, SHARES_OF_COST[1])
    promise = forecast.avoided(YEARS_AHEAD, np.where(chosen, 0, -1)).old
    low, high = np.quantile(promise.draw(np.random.default_rng(seed), 2000).sum(1), [0.05, 0.95])
    happened = utility.later_breaks[forecast.rows][chosen].sum()
    return promise.mean.sum(), happened, low <= happened <= high


def kitchener_cut(forecast, year):
    """The area and, for each group of pipes, promised and happened with the total scaled to the truth."""
    then = forecast.as_of(date(year, 1, 1))
    dated = ~then.pipes["installed_estimated"].to_numpy()
    expected, happened = (breaks.sum(1) * dated for breaks in then.hindsight(5))
    length, past = (then.pipes[name].to_numpy() for name in ("length_m", "past_breaks"))
    groups = {f"best buys, {share:.1%} of the cost": best_buys(then, share) for share in SHARES_OF_COST}
    groups["25 to 150 m, two or more breaks"] = (past >= 2) & (length >= 25) & (length <= 150)
    groups["unbroken, under 75 m"] = (past == 0) & (length < 75)
    groups["under 2 m"] = length < 2
    scaled = expected * happened.sum() / expected.sum()
    priority = then.expected_breaks(5).sum(1) / length
    area = capture_curve(priority[dated], length[dated], happened[dated]).area
    sums = {name: np.array([scaled @ pipes, happened @ pipes]) for name, pipes in groups.items()}
    return area, sums | {"all, not scaled": np.array([expected.sum(), happened.sum()])}


if __name__ == "__main__":
    whole = forecast_of(kitchener())
    areas, cuts = zip(*(kitchener_cut(whole, year) for year in CUTS), strict=True)
    print(f"Kitchener, cut at {CUTS}: areas {np.round(areas, 3)}, mean {np.mean(areas):.3f}")
    for name in cuts[0]:
        promised, happened = sum(cut[name] for cut in cuts)
        print(f"  {name}: {promised:.0f} forecast, {happened:.0f} happened")
    for name, kind in KINDS.items():
        promised, happened, covered = np.mean([synthetic_trial(kind, seed) for seed in range(30)], axis=0)
        print(f"{name}: happened {happened / promised:.0%} of promised, covered {covered:.0%}", flush=True)
