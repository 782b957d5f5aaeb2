"""Promised against happened on the pipes that a plan would choose: `python -m tests.mains.forecast.study`."""

from datetime import date

import numpy as np

from app.methods.mains.forecast.renewal import new_pipes
from app.methods.mains.forecast.scoring import capture_curve
from app.methods.mains.forecast.uncertainty import Renewals, avoided_totals
from tests.mains.forecast.running import forecast_of, kitchener, model_of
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


def best_buys(breaks, length_m, share):
    """The pipes with most breaks for their cost, up to that share of the cost of renewing them all."""
    cost = 10_000 + 600 * length_m
    order = np.argsort(-breaks / cost)
    return np.isin(np.arange(len(cost)), order[np.cumsum(cost[order]) < share * cost.sum()])


def synthetic_trial(kind, seed):
    """Promised and happened on the best buys, and whether the 90% interval held."""
    utility = simulate(kind, seed)
    model = model_of(utility.network)
    chosen = best_buys(model.total(YEARS_AHEAD), model.training.history.length_m, SHARES_OF_COST[1])
    renewals = Renewals(new_pipes(model, 0), 0, np.where(chosen, 0, -1))
    promise = avoided_totals(model, YEARS_AHEAD, np.ones(kind.pipes), renewals).old
    low, high = np.quantile(promise.draw(np.random.default_rng(seed), 2000).sum(1), [0.05, 0.95])
    happened = utility.later_breaks[chosen].sum()
    return promise.mean.sum(), happened, low <= happened <= high


def kitchener_cut(forecast, year):
    """The area and, for each group of pipes, promised and happened with the total scaled to the truth."""
    then = forecast.as_of(date(year, 1, 1))
    dated = ~then.pipes["installed_estimated"].to_numpy()
    expected, happened = (breaks.sum(1) * dated for breaks in then.hindsight(5))
    length, past = (then.pipes[name].to_numpy() for name in ("length_m", "past_breaks"))
    breaks = then.expected_breaks(5).sum(1)
    groups = {
        f"best buys, {share:.1%} of the cost": best_buys(breaks, length, share) for share in SHARES_OF_COST
    }
    groups["25 to 150 m, two or more breaks"] = (past >= 2) & (length >= 25) & (length <= 150)
    groups["unbroken, under 75 m"] = (past == 0) & (length < 75)
    groups["under 2 m"] = length < 2
    scaled = expected * happened.sum() / expected.sum()
    area = capture_curve((breaks / length)[dated], length[dated], happened[dated]).area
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
