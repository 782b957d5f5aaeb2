import itertools
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from app.analyses.pipe_cost.fuzzy.run import ANALYSIS
from app.analyses.pipe_cost.request import PipeModelInput, published_example
from app.errors import InputError
from app.methods.pipe_cost.box_search import Effort, Side, minimise
from app.methods.pipe_cost.exact import expect_group, expect_model, unit_costs
from app.methods.pipe_cost.optimum import best_age
from tests.pipe_cost.models import PUBLISHED
from tests.pipe_cost.reference import reference_sums
from tests.support.analyses import answer

VAGUE_HAZARD = {"turning_point_years": {"fuzzy": [0.25, 0.5, 0.75]}, "minimum_rate": {"fuzzy": [0.5, 1, 1.5]}}


def request_with(changes, **settings):
    request = published_example() | {"alpha_levels": [0]} | settings
    for pointer, value in changes.items():
        *steps, last = pointer.strip("/").split("/")
        node = request
        for step in steps:
            node = node[int(step) if step.isdigit() else step]
        node[last] = {"fuzzy": value} if isinstance(value, list) else value
    return request


def crisp_model(changes, **settings):
    request = request_with(changes, **settings)
    return PipeModelInput.model_validate(
        {name: request[name] for name in PipeModelInput.model_fields}
    ).to_model()


def vague_hazard(**settings):
    return request_with(
        {f"/groups/0/hazard/{name}": value for name, value in VAGUE_HAZARD.items()}, **settings
    )


def test_the_published_support_has_its_minimum_inside():
    result = answer(ANALYSIS, vague_hazard(alpha_levels=[1, 0, 0.5]))
    core, support, half = result.cuts
    cheapest = crisp_model(support.cheapest_inputs)
    group = cheapest.groups[0]
    assert 0.3 < group.hazard.turning_point_years < 0.4
    assert support.present_value.low == pytest.approx(
        reference_sums(group, 50, cheapest.discount, 0.005) @ unit_costs(group), rel=1e-5
    )
    for turn in np.linspace(0.25, 0.75, 11):
        trial = replace(group, hazard=replace(group.hazard, turning_point_years=turn))
        assert support.present_value.low <= expect_group(trial, 50, cheapest.discount).present_value
    ends = [cut.present_value.low for cut in (support, half, core)] + [
        cut.present_value.high for cut in (core, half, support)
    ]
    assert ends == sorted(ends)
    assert [(each.label, each.peaks_inside) for each in result.influences] == [
        ("minimum rate", False),
        ("turning point", True),
    ]


def test_the_ends_alone_give_the_narrower_published_support():
    result = answer(ANALYSIS, vague_hazard(search="ends_only"))
    value = result.cuts[0].present_value
    assert (value.low, value.high) == pytest.approx((977.85, 1765.67), abs=0.01)
    assert "too narrow" in result.warnings[0]


def test_a_trapezoidal_price_moves_the_cost_linearly():
    result = answer(
        ANALYSIS, request_with({"/groups/0/repair/fixed_cost": [0, 0.8, 1.2, 3]}, alpha_levels=[0.5, 1])
    )
    crisp = expect_model(PUBLISHED)
    per_unit = crisp.repair_present_value / PUBLISHED.groups[0].repair.mean_cost
    for cut, prices in zip(result.cuts, ((0.4, 2.1), (0.8, 1.2)), strict=True):
        expected = [crisp.present_value + (price - 1) * per_unit for price in prices]
        assert [cut.present_value.low, cut.present_value.high] == pytest.approx(expected)
        assert cut.repairs.low == cut.repairs.high


def test_groups_share_one_discount():
    # Faster reversion raises the early group's discount and lowers the late one's, were each free to choose.
    def groups():
        group = published_example()["groups"][0] | {
            "hazard": dict.fromkeys(vars(PUBLISHED.groups[0].hazard), 0)
        }
        return [group | {"replacement_age_years": 500, "start": {"age_years": 500 - due}} for due in (5, 45)]

    rates = {"/discount/initial_rate": 0.0, "/discount/long_run_rate": 0.03, "/discount/volatility": 0.0}
    rates |= {"/discount/initial_rate": 0.06, "/discount/volatility": 0.015}
    result = answer(
        ANALYSIS, request_with(rates | {"/discount/reversion": [0.01, 0.1, 0.5]}, groups=groups())
    )
    models = [
        crisp_model(rates | {"/discount/reversion": each}, groups=groups())
        for each in np.geomspace(0.01, 0.5, 40)
    ]
    costs = np.array(
        [[expect_group(group, 50, each.discount).present_value for group in each.groups] for each in models]
    )
    found = result.cuts[0].present_value
    assert (found.low, found.high) == pytest.approx(
        (costs.sum(axis=1).min(), costs.sum(axis=1).max()), rel=2e-4
    )
    assert found.high < 0.99 * costs.max(axis=0).sum()


def test_a_jump_in_the_cost_is_found():
    def changes(days):
        return {
            "/groups/0/replacement/duration/distribution": "fixed",
            "/groups/0/replacement/duration/mean_days": days,
            "/groups/0/replacement_age_years": 3.5,
        }

    # The fourteenth replacement slips past the horizon once each takes longer than this.
    edge = 365 / 13
    result = answer(ANALYSIS, request_with(changes([27.5, 28, 28.5])))
    before, after = (
        expect_model(crisp_model(changes(edge + shift))).present_value for shift in (-1e-6, 1e-6)
    )
    found = result.cuts[0].present_value
    assert (found.low, found.high) == pytest.approx((after, before), rel=1e-5)


def test_the_best_age_cut_holds_every_best_age():
    def changes(cost):
        return {"/groups/0/replacement/fixed_cost": cost, "/horizon_years": 8}

    ages = answer(ANALYSIS, request_with(changes([1, 3, 40]), best_age=True)).cuts[0].best_ages[0]
    cheap, dear = (crisp_model(changes(cost)) for cost in (1, 40))
    assert ages.low_years == pytest.approx(
        best_age(cheap.groups[0], 8, cheap.discount).replacement_age_years, rel=1e-3
    )
    assert best_age(dear.groups[0], 8, dear.discount).replacement_age_years is ages.high_years is None


def test_the_search_needs_far_fewer_tries_than_the_box_has_corners():
    centres, calls = np.linspace(-0.5, 1.5, 30), itertools.count()

    def bowl(point):
        next(calls)
        return float(np.sum((point - centres) ** 2))

    assert minimise(bowl, [Side(0, 1)] * 30, Effort()) == pytest.approx(centres.clip(0, 1), abs=1e-3)
    assert next(calls) < 3000


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/groups/0/hazard/minimum_rate": [-1, 1, 2]}, "/groups/0/hazard/minimum_rate", "reaches -1"),
        (
            {"/groups/0/repair/duration/mean_days": [1, 2, 9000]},
            "/groups/0/repair/duration/mean_days",
            "3650",
        ),
        ({"/discount/volatility": [0, 0.01, 0.9]}, "/discount", "volatility"),
        (
            {
                "/groups/0/repair/duration": {
                    "distribution": "gamma",
                    "mean_days": {"fuzzy": [0.1, 1, 2]},
                    "sd_days": 2,
                }
            },
            "/groups/0/repair/duration",
            "sd_days",
        ),
        (
            {"/groups/0/repair": {"fixed_cost": 1}, "/groups/0/hazard/rate_per_repair": [0, 1, 50]},
            "/groups/0",
            "run away",
        ),
    ],
)
def test_every_value_of_a_support_must_be_valid(changes, pointer, words):
    with pytest.raises(InputError, match=words) as refusal:
        answer(ANALYSIS, request_with(changes))
    assert refusal.value.faults[0].pointer == pointer


def test_corners_must_ascend():
    with pytest.raises(ValidationError, match="does not ascend"):
        answer(ANALYSIS, request_with({"/groups/0/hazard/minimum_rate": [2, 1, 3]}))
