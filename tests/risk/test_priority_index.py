from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from app.analyses.base import Context
from app.analyses.risk.priority_index.run import ANALYSIS
from app.analyses.risk.scoring import FactorName
from app.methods.risk.priority import FACTOR_NAMES, LEVELS
from tests.support.analyses import ask, assert_reportable, outcome_of, parse

# The published weights, and a value at the top of each class in turn.
TABLE = {
    "network_type": (10, ["connection", "distribution", "main"]),
    "age_years": (9, [10, 30, 60, 150]),
    "material": (6, ["plastic", "steel", "cast_iron"]),
    "ground": (8, ["good", "average", "poor"]),
    "monitoring": (5, ["above_standard", "standard", "none"]),
    "corrosion_protection": (4, ["full", "standard", "none"]),
    "underground_density": (3, ["small", "average", "big"]),
    "location": (3, ["rural", "pavement", "street"]),
    "failure_rate_per_km_year": (10, [0.5, 1, 7]),
    "possible_loss_eur": (6, [10_000, 100_000, 1e7]),
    "repair_readiness": (5, ["full", "basic", "unequipped"]),
}
SITE = ["network_type", "ground", "underground_density", "location"]
BEST = {name: values[0] for name, (_, values) in TABLE.items()}
WORST = {name: values[-1] for name, (_, values) in TABLE.items()}


def scored(pipes, **settings):
    return ask(ANALYSIS, {"pipes": pipes, **settings})["pipes"]


def literal_index(pipe):
    return sum(
        weight * (values.index(pipe[name]) + 1) if name in pipe else 1
        for name, (weight, values) in TABLE.items()
    )


def literal_rank(index):
    return (index > 70) + (index > 100) + (index > 170)


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(0)
    pipes = [
        {
            name: values[rng.integers(len(values))]
            for name, (_, values) in TABLE.items()
            if rng.random() < kept
        }
        for kept in rng.choice([0.3, 0.9, 1], 1500)
    ]
    return list(zip(pipes, scored(pipes), strict=True))


def test_index_level_shares_and_range_follow_the_table(batch):
    assert {answer["level"] for _, answer in batch} == set(LEVELS)
    for pipe, answer in batch:
        assert answer["index"] == literal_index(pipe) == sum(answer["points"].values())
        assert answer["level"] == LEVELS[literal_rank(answer["index"])]
        assert answer["shares"] == {name: part / answer["index"] for name, part in answer["points"].items()}
        assert set(answer["not_assessed"]) == set(TABLE) - set(pipe)
        assert answer["index_range"] == {
            "low": literal_index(BEST | pipe),
            "high": literal_index(WORST | pipe),
        }


def test_the_changes_lower_the_level_and_are_offered_whenever_any_could(batch):
    for pipe, answer in batch:
        rank, remedy = literal_rank(answer["index"]), answer["to_lower_level"]
        ideal = pipe | {name: BEST[name] for name in pipe if name not in SITE}
        assert (remedy is not None) == (literal_rank(literal_index(ideal)) < rank)
        if remedy:
            changed = pipe | {change["factor"]: change["to"] for change in remedy["changes"]}
            assert literal_index(changed) == remedy["index"]
            assert remedy["level"] == LEVELS[literal_rank(remedy["index"])] != answer["level"]
            assert (
                sum(change["points_saved"] for change in remedy["changes"])
                == answer["index"] - remedy["index"]
            )


def test_one_small_step_is_preferred_to_a_new_pipe():
    pipe = BEST | {
        "age_years": 30,
        "network_type": "distribution",
        "monitoring": "none",
        "location": "pavement",
    }
    (answer,) = scored([pipe])
    assert answer["index"] == 101
    assert answer["to_lower_level"] == {
        "index": 96,
        "level": "tolerable",
        "renews_pipe": False,
        "changes": [{"factor": "monitoring", "to": "standard", "points_saved": 5}],
    }


def test_a_value_just_past_a_limit_is_in_the_next_class():
    (answer,) = scored(
        [{"age_years": 10.001, "failure_rate_per_km_year": 0.501, "possible_loss_eur": 10_001}]
    )
    assert answer["index"] == 2 * (9 + 10 + 6) + 8


def test_weights_and_limits_can_be_overridden():
    weights = dict.fromkeys(TABLE, 0) | {"ground": 0.1}
    limits = {"neglected": 0.1, "tolerable": 0.3, "controlled": 0.5}
    (answer,) = scored([{"ground": "poor"}], weights=weights, level_limits=limits)
    assert answer["index"] == pytest.approx(0.3)
    assert answer["level"] == "tolerable"
    assert "level_limits" in ask(ANALYSIS, {"pipes": [BEST], "weights": {"ground": 40}})["warnings"][0]
    assert scored([BEST], weights=dict.fromkeys(TABLE, 0))[0]["index"] == 0
    with pytest.raises(ValidationError, match="70, 60 and 170"):
        scored([BEST], level_limits={"tolerable": 60})


def test_missing_data_is_not_passed_off_as_safe():
    answer = ask(ANALYSIS, {"pipes": [{}]})
    assert (answer["pipes"][0]["level"], answer["pipes"][0]["worst_level"]) == ("neglected", "unacceptable")
    assert "69 to 216" in answer["warnings"][0]


def test_like_pipes_keep_their_own_ids():
    answer = ask(ANALYSIS, {"pipes": [WORST | {"id": name} for name in ("007", 7, None, 7)]})
    assert [pipe["id"] for pipe in answer["pipes"]] == ["007", 7, None, 7]
    assert answer["level_counts"]["unacceptable"] == 4
    assert "more than once" in answer["warnings"][0]


def test_one_pipe_needs_no_thread_and_a_hundred_thousand_stay_inline():
    one = parse(ANALYSIS, {"pipes": [BEST]})
    seconds = [
        ANALYSIS.estimate_seconds(one.model_copy(update={"pipes": one.pipes * count}), Context())
        for count in (1, 100_000, 100_001)
    ]
    assert seconds[0] == 0
    assert seconds[1] <= 10 < seconds[2]


def test_the_request_names_the_method_s_factors():
    assert get_args(FactorName) == FACTOR_NAMES == tuple(TABLE)


def test_the_example_can_be_reported():
    assert_reportable(outcome_of(ANALYSIS, ANALYSIS.example))
