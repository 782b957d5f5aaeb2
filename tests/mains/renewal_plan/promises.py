"""Promised against happened over Kitchener's rolling cuts: python -m tests.mains.renewal_plan.promises"""

from datetime import date

import numpy as np
import polars as pl

from app.analyses.mains.renewal_plan import backtest
from app.analyses.mains.renewal_plan.advice import RULES
from app.analyses.mains.renewal_plan.run import ANALYSIS, check
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from tests.mains.renewal_plan.plans import fit
from tests.mains.renewal_plan.requests import read
from tests.support.shared import KITCHENER

CUTS, YEARS, BUDGETS = (2002, 2007, 2012, 2017), 5, (1e6, 2.5e6, 5e6)


def kitchener():
    names = ("Water_Mains.csv", "Water_Main_Breaks.csv")
    options = NetworkOptions.model_validate_json((KITCHENER / "options.json").read_text())
    return read_network(*(Upload(name, (KITCHENER / name).read_bytes()) for name in names), None, options)


def scores(network):
    forecast, request = fit(network), read(ANALYSIS, budget_per_year=0)
    terms, rng = check(request, network).terms, np.random.default_rng(0)
    for cut in CUTS:
        earlier = forecast.as_of(date(cut, 1, 1))
        for budget in BUDGETS:
            choice = backtest.plan_earlier(request, terms, earlier, np.full(YEARS, budget), lambda done: None)
            tested = backtest.score(choice, YEARS, date(cut + YEARS, 1, 1), rng)
            for name in ("plan", *RULES):
                one = getattr(tested, name)
                yield {
                    "budget": int(budget),
                    "strategy": name,
                    "promised": one.promised,
                    "happened": one.happened,
                    "in_interval": one.promised_interval_90.low
                    <= one.happened
                    <= one.promised_interval_90.high,
                    "gain_error": getattr(one, "plan_gain_standard_error", 0.0),
                }


if __name__ == "__main__":
    totals = (
        pl.DataFrame(scores(kitchener()))
        .group_by("budget", "strategy", maintain_order=True)
        .agg(pl.col("promised", "happened", "in_interval").sum(), (pl.col("gain_error") ** 2).sum().sqrt())
    )
    with pl.Config(tbl_rows=-1, float_precision=0):
        print(totals)
