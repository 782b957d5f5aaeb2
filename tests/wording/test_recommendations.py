"""Sentences that must stay true at the edges."""

import functools
from dataclasses import replace

import pytest

from app.analyses.mains.hazard_fit.report import present, tables
from app.analyses.registry import ANALYSES
from app.intake.options import NetworkOptions
from app.intake.synthetic import synthetic_town
from app.intake.upload import read_network
from tests.support.analyses import outcome_of
from tests.support.requests import direct_answer

VALVE = ANALYSES["valve-programme"].example["default"]


@functools.cache
def village():
    files = synthetic_town(400, seed=3)
    return read_network(files["pipes"], files["breaks"], files["valves"], NetworkOptions())


def advice(kind, request):
    return direct_answer(kind, request)["recommendation"]


def on_village(kind, network=None, **fields):
    return outcome_of(ANALYSES[kind], {"network_id": "village", **fields}, network or village())


def test_missing_factors_never_earn_an_all_clear():
    assert advice("priority-index", {"pipes": [{}]}).startswith("Assess the missing factors")
    assert "both pipes could still need it" in advice("priority-index", {"pipes": [{}, {"age_years": 3}]})
    harmless = {"pipes": [{}], "level_limits": {"tolerable": 220, "controlled": 230}}
    assert advice("priority-index", harmless).startswith("No action is needed")


def test_tied_evidence_names_no_winner():
    expert = {"masses": [{"levels": ["tolerable", "controlled"], "mass": 1}]}
    said = advice("evidence", {"experts": [expert]})
    assert said == "Gather more evidence: so far it supports tolerable and controlled equally."


def test_a_rule_that_ignores_cost_is_not_given_as_the_advice():
    request = {"coefficient": 0.0004, "shape": 2.3, "ages_years": [10]}
    assert advice("break-predict", request).startswith("Give costs")


def test_one_year_is_singular():
    request = {**ANALYSES["pipe-evaluate"].example, "horizon_years": 1}
    assert advice("pipe-evaluate", request).endswith("and 0 replacements, on average, over 1 year.")


def test_a_small_saving_is_not_called_nothing():
    example = ANALYSES["pipe-optimise"].example
    request = {**example, "groups": [{**example["groups"][0], "replacement_age_years": 3.62}]}
    assert "(under 0.1%)" in advice("pipe-optimise", request)


def test_age_replacement_owns_up_to_its_one_inspection():
    answer = direct_answer("valve-optimise", ANALYSES["valve-optimise"].example)
    assert answer["best"]["inspections"] == 1
    assert "inspect only at replacement" in answer["recommendation"]


def test_the_best_valve_policy_leads_a_comparison_without_options():
    assert advice("valve-compare", {"valve": VALVE}).startswith("Inspect every")


def test_a_programme_with_nothing_due_says_so():
    outcome = on_village("valve-programme", default=VALVE, max_inspections_per_year=1)
    assert outcome.result.years[0].inspections == 0
    assert outcome.result.recommendation.startswith("No inspection is due")
    assert f"all {village().valves.height} valves" in outcome.result.recommendation
    assert any("over 1 year," in sentence for sentence in outcome.presentation().assumptions)


def test_the_top_pipe_is_not_put_at_the_head_of_a_lower_level():
    outcome = on_village("risk-register", level_limits={"controlled": 150})
    top = outcome.tables()["pipes"].row(0, named=True)
    assert top["level"] == "unacceptable"
    assert f"controlled; pipe {top['pipe_id']} has the highest index" in outcome.result.recommendation


def test_an_enormous_budget_draws_no_empty_comparisons():
    result = on_village("renewal-plan", budget_per_year=1e12).result
    warnings = " ".join(result.warnings)
    assert 1 <= result.baselines.oldest_first.breaks_avoided / result.breaks_avoided < 1.02
    assert "avoids more breaks" not in warnings
    assert "spends under 1% of the budget" in warnings


@pytest.fixture(scope="module")
def retired_fit():
    pipes = village().pipes.with_columns(retired=village().breaks["date"].max())
    return on_village("hazard-fit", replace(village(), pipes=pipes))


def test_a_fit_of_retired_pipes_advises_no_replacement(retired_fit):
    result = retired_fit.result
    assert result.groups == []
    assert result.recommendation.startswith("Plan nothing from this fit")
    assert any("is retired" in warning for warning in result.warnings)


def test_a_fits_report_has_room_for_every_check(retired_fit):
    result = retired_fit.result.model_copy(update={"materials": retired_fit.result.materials[:1] * 5})
    listed = tables(result)
    assert all(listing.rows >= listed[listing.table].height for listing in present(result).listings)
