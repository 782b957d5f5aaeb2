import pytest
from pydantic import ValidationError

from app.analyses.risk.acceptance import ANALYSIS
from tests.support.analyses import ask, assert_reportable, outcome_of


def survey(quality=3, price=3, confidence=3, **life):
    request = {"water_quality": quality, "price_acceptance": price, "confidence": confidence}
    return ask(ANALYSIS, request | {"life_quality": life or {"health": 3}})


@pytest.mark.parametrize(
    ("index", "level"), [(25, "low"), (25.01, "average"), (50, "average"), (50.01, "high")]
)
def test_a_level_includes_its_upper_limit(index, level):
    answer = survey(3, 2, 2, health=index / 12)
    assert answer["acceptance_index"] == pytest.approx(index)
    assert answer["level"] == level
    assert "within 5%" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("counts", "mark"),
    [
        ([4, 8, 12, 50, 26], 3),
        ([48, 19, 33], 1),
        ([0, 100, 0], 2),
        ([10, 90, 0], 2),
        ([1, 1, 1], 2),
        ([1, 0, 2], 2),
        ([2, 0, 1], 1),
    ],
)
def test_counts_become_service_marks(counts, mark):
    assert survey(price={"counts": counts})["service_marks"]["price_acceptance"] == mark


def test_counts_and_marks_agree():
    counted = survey({"counts": [0, 0, 900]}, 1, 2, income={"counts": [0, 0, 5000, 5000, 0]}, safety=4)
    assert counted["acceptance_index"] == survey(3, 1, 2, income=3.5, safety=4)["acceptance_index"] == 22.5
    assert counted["warnings"] == []
    assert counted["improvements"] == [
        {"mark": "price_acceptance", "acceptance_index": 45, "level": "average"},
        {"mark": "confidence", "acceptance_index": 33.75, "level": "average"},
    ]


def test_a_small_survey_is_flagged():
    answer = survey({"counts": [1, 1, 6]}, 2, 3)
    assert (answer["level"], answer["index_range"]) == ("high", {"low": 36, "high": 54})
    assert "water_quality" in answer["warnings"][0]
    assert "Sampling error" in answer["warnings"][1]


@pytest.mark.parametrize("answer", [4, 0, True, "2", {"counts": [0, 0, 0]}, {"counts": [1, 2, 3, 4]}])
def test_an_impossible_answer_is_refused_once(answer):
    with pytest.raises(ValidationError) as caught:
        survey(price=answer)
    assert [error["loc"][0] for error in caught.value.errors()] == ["price_acceptance"]


def test_the_example_can_be_reported():
    assert_reportable(outcome_of(ANALYSIS, ANALYSIS.example))
