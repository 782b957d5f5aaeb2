import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from app.analyses.base import Context
from app.analyses.mains.hazard_fit.run import ANALYSIS
from app.analyses.pipe_cost.kiefer_wolfowitz import run as pipe_optimisation
from app.errors import InputError
from app.intake.options import NetworkOptions
from app.intake.upload import Upload, read_network
from app.methods.mains.hazard_fit import likelihood
from tests.mains.hazard_fit.reference import truncated_log
from tests.mains.hazard_fit.study import MAINS, NO_WEAR_OUT
from tests.mains.renewal_plan.requests import answer, submit

END = date(2024, 12, 31)


def day(years_ago):
    return END - timedelta(days=int(365.25 * years_ago))


@pytest.fixture(scope="module")
def network():
    rng, pipes, breaks = np.random.default_rng(8), [], []
    for material, truth, count in (
        ("cast iron", MAINS, 2000),
        ("PVC", NO_WEAR_OUT, 800),
        ("steel", MAINS, 12),
    ):
        log = truncated_log(truth, count, rng)
        for pipe, age in enumerate(log.entry_ages + log.watched_years):
            pipes.append((f"{material}{pipe}", day(age), material, 150, 100))
        for pipe, time in zip(log.break_pipes, log.break_times, strict=True):
            breaks.append((f"{material}{pipe}", day(log.watched_years[pipe] - time)))
    tables = [
        (pipes, ["pipe_id", "installed", "material", "diameter_mm", "length_m"]),
        (breaks, ["pipe_id", "date"]),
    ]
    files = [Upload("table.csv", pl.DataFrame(*table, orient="row").write_csv().encode()) for table in tables]
    options = NetworkOptions.model_validate_json('{"records": {"from": "2005-01-01", "to": "2024-12-31"}}')
    return read_network(*files, None, options)


@pytest.fixture(scope="module")
def outcome(network):
    return answer(ANALYSIS, network, confidence=0.99, costs={"per_metre": 100, "per_project": 500})


def test_the_hazard_is_recovered_from_a_utilitys_files(outcome):
    fitted = outcome.result.materials[0].parameters
    for name, value in list(MAINS._asdict().items())[:5]:
        interval = getattr(fitted, name)
        assert value / 10 < interval.low < value < interval.high < 3 * value


def test_each_material_is_told_what_its_data_show(outcome):
    result = outcome.result
    assert [(material.material, material.status) for material in result.materials] == [
        ("cast_iron", "wear_out"),
        ("pvc", "no_wear_out"),
        ("steel", "too_few_breaks"),
    ]
    assert "for cast iron, which the log shows to be wearing out" in result.recommendation
    assert result.recommendation.endswith("no clear wear in PVC.")
    assert any("Too few" in warning and "steel" in warning for warning in result.warnings)
    assert len(outcome.presentation().charts) == 2
    assert outcome.tables()["parameters"].height == 12


def test_the_groups_go_to_pipe_optimisation_as_they_stand(outcome):
    groups = json.loads(outcome.result.model_dump_json())["groups"]
    body = json.dumps(
        {"horizon_years": 100, "discount": {"model": "constant", "rate": 0.03}, "groups": groups}
    )
    request = pipe_optimisation.ANALYSIS.input_model.model_validate_json(body, strict=True)
    assert pipe_optimisation.ANALYSIS.estimate_seconds(request, Context()) < 3600
    assert [(group["count"], group["replacement"]["fixed_cost"]) for group in groups] == [
        (2000, 10_500),
        (800, 10_500),
    ]
    assert len(outcome.result.assumed) == 1


def test_a_large_material_is_sampled_and_says_so(network):
    result = answer(ANALYSIS, network, most_breaks=1000, fewest_breaks=1000).result
    assert 1000 < result.materials[0].pipes_fitted < 2000 == result.groups[0].count
    assert any("random" in warning for warning in result.warnings)


def test_too_few_breaks_everywhere_is_an_answer():
    outcome = answer(ANALYSIS, fewest_breaks=10_000)
    assert outcome.result.groups == []
    assert "break-forecast" in outcome.result.recommendation
    assert outcome.tables()["parameters"].is_empty()
    assert outcome.presentation().charts == []


def test_a_network_without_breaks_is_refused_at_submission(network):
    with pytest.raises(InputError, match="no usable breaks"):
        submit(ANALYSIS, replace(network, breaks=network.breaks.clear()))


def test_a_register_with_no_dates_is_sent_to_the_forecast(network):
    undated = replace(network, pipes=network.pipes.with_columns(installed=pl.lit(None, pl.Date)))
    with pytest.raises(InputError, match=r"no dates laid.*`break-forecast`"):
        ANALYSIS.estimate_seconds(ANALYSIS.input_model(**ANALYSIS.example), Context(0, undated))


def test_kernels_call_only_inlined_kernels_so_that_fresh_and_cached_code_agree():
    kernels = {name: value for name, value in vars(likelihood).items() if hasattr(value, "py_func")}
    called = {name for kernel in kernels.values() for name in kernel.py_func.__code__.co_names} & set(kernels)
    assert {kernels[name].targetoptions.get("inline") for name in called} == {"always"}
