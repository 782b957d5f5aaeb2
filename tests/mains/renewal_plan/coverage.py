"""How often the interval of breaks avoided holds the truth, on synthetic utilities.

python -m tests.mains.renewal_plan.coverage [UTILITIES OF EACH KIND]
"""

import sys

import numpy as np
import polars as pl

from app.analyses.mains.renewal_plan.appraisal import Appraisal
from app.analyses.mains.renewal_plan.choice import choose, first_projects
from app.analyses.mains.renewal_plan.gains import find_gains
from app.analyses.mains.renewal_plan.outlook import avoided_interval
from app.analyses.mains.renewal_plan.run import ANALYSIS, check
from app.methods.mains.renewal_plan.problem import NEVER
from app.methods.mains.renewal_plan.solver import QUICK
from tests.mains.forecast.utilities import RATES_PER_KM_YEAR_AT_50, YEARS_AHEAD, Kind, simulate
from tests.mains.renewal_plan.plans import fit
from tests.mains.renewal_plan.requests import read

KINDS = {
    "as the model assumes": Kind(),
    "a log of six years": Kind(log_years=6),
    "pipes that hardly differ": Kind(frailty_variance=0.1),
    "unrecorded streets and soil": Kind(street=0.6, soil=0.7, vintage=0.8),
    "breaks that bring on breaks": Kind(aftershock=1.5),
    "broken pipes retired first": Kind(retirement=0.01),
    "a drifting level, hard winters": Kind(drift=0.06, weather=0.3),
}
SHARES_RENEWED = (0.02, 0.1)


def trials(kind, seed):
    """All the money is in the first year, because the truth is known only as a total for each pipe."""
    utility, rng = simulate(kind, seed), np.random.default_rng(seed)
    network, forecast = utility.network, fit(utility.network)
    length, diameter = (forecast.pipes[name].to_numpy() for name in ("length_m", "diameter_mm"))
    new = kind.rate * RATES_PER_KM_YEAR_AT_50[-1] * length / 1000 * (diameter / 150) ** -0.8
    new *= 50 / kind.shape * (YEARS_AHEAD / 50) ** kind.shape
    for share in SHARES_RENEWED:
        request = read(ANALYSIS, budget_per_year=[share * 700 * length.sum()] + [0] * (YEARS_AHEAD - 1))
        terms = check(request, network).terms.of(forecast.rows)
        gains = find_gains(request, forecast, terms.prices.per_break, lambda done: None)
        choice = choose(Appraisal(request, terms, gains, first_projects(request, terms)), QUICK, lambda: None)
        renewed, interval = (
            choice.renewed_in != NEVER,
            avoided_interval(choice.appraisal, choice.schedule, rng),
        )
        avoided = utility.later_breaks[forecast.rows[renewed]].sum() - rng.poisson(new[renewed].sum())
        yield {
            "promised": choice.appraisal.strategy(choice.schedule).breaks_avoided,
            "avoided": avoided,
            "below": avoided < interval.low,
            "above": avoided > interval.high,
        }


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    rows = pl.DataFrame(
        {"kind": name, **trial}
        for place, (name, kind) in enumerate(KINDS.items())
        for seed in range(count)
        for trial in trials(kind, 1000 * place + seed)
    )
    summary = [
        (1 - (pl.col("below") | pl.col("above")).mean()).alias("covered"),
        pl.col("below", "above").mean(),
        (pl.col("avoided").sum() / pl.col("promised").sum()).alias("avoided over promised"),
    ]
    with pl.Config(tbl_rows=-1, float_precision=2):
        print(rows.group_by("kind", maintain_order=True).agg(summary), rows.select(summary), sep="\n")
