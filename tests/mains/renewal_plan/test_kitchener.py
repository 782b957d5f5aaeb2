from datetime import date

import polars as pl

from tests.mains.renewal_plan.plans import fit, outcome_on
from tests.mains.renewal_plan.promises import kitchener
from tests.support.shared import needs_shared


@needs_shared
def test_a_real_network_gets_a_plan_by_street_segment():
    network = kitchener()
    forecast = fit(network)
    outcome = outcome_on(forecast, network, budget_per_year=5e6, group_by="ROADSEGMENTID")
    result, lined = outcome.result, network.pipes.filter(pl.col("lined") > date(2010, 1, 1))["pipe_id"]
    assert len(lined) > 20
    assert not set(lined) & set(outcome.tables()["renewals"]["pipe_id"])
    assert result.optimality_gap <= 0.01
    assert max(year.spend for year in result.years) <= 5e6
    assert result.breaks_avoided > 2 * result.baselines.oldest_first.breaks_avoided
    assert result.breaks_avoided > result.baselines.most_breaks_first.breaks_avoided

    runs = {"projects": {"max_length_m": 300}, "group_by": "ROADSEGMENTID"}
    tables = outcome_on(forecast, network, budget_per_year=5e7, **runs).tables()
    segments = network.pipes.select("pipe_id").with_columns(network.pipe_columns["ROADSEGMENTID"])
    dug = (
        tables["renewals"].join(segments, on="pipe_id").select("ROADSEGMENTID", "year").drop_nulls().unique()
    )
    assert dug["ROADSEGMENTID"].is_unique().all()
    assert tables["projects"]["benefit_cost_ratio"].min() >= 0.03
