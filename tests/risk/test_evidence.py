from fractions import Fraction
from math import comb, log

import numpy as np
import pytest
from pydantic import ValidationError

from app.analyses.base import Context
from app.analyses.risk.evidence.run import ANALYSIS
from app.methods.risk import combination
from tests.risk import reference
from tests.support.analyses import ask, assert_reportable, outcome_of, parse, refusal

RULES = ["dempster", "yager", "dubois_prade", "pcr6"]


def expert(reliability=1, **masses):
    """Levels are letters: ab=0.4 is a mass of 0.4 on a-or-b."""
    stated = [{"levels": list(levels), "mass": mass} for levels, mass in masses.items()]
    return {"masses": stated, "reliability": reliability}


def combined(experts, rule="dempster", frame="abc"):
    return ask(ANALYSIS, {"experts": experts, "rule": rule, "frame": list(frame)})


def random_experts(rng, frame, count, most=4, decades=0):
    experts = []
    for _ in range(count):
        sets = rng.integers(1, 1 << len(frame), rng.integers(1, most + 1))
        masses = rng.random(len(sets)) * 10.0 ** -rng.uniform(0, decades, len(sets))
        stated = [
            {"levels": [level for at, level in enumerate(frame) if bits >> at & 1], "mass": mass}
            for bits, mass in zip(sets, masses / masses.sum(), strict=True)
        ]
        experts.append({"masses": stated, "reliability": rng.choice([1, 1, rng.random()])})
    return experts


def assert_matches_reference(experts, frame, rule):
    masses, conflict = reference.combine(experts, frame, rule)
    if not masses:
        assert "total" in refusal(ANALYSIS, {"experts": experts, "frame": list(frame)}).detail
        return
    answer = combined(experts, rule, frame)
    assert answer["conflict"] == pytest.approx(float(conflict), rel=1e-11, abs=1e-300)
    listed = {frozenset(row["levels"]): row for row in answer["hypotheses"]}
    assert {hypothesis for hypothesis, mass in masses.items() if mass > 1e-300} <= set(listed)
    for hypothesis, row in listed.items():
        for name, wanted in reference.measures(masses, hypothesis).items():
            assert row[name] == pytest.approx(float(wanted), rel=1e-11, abs=1e-300)
        assert row["uncertainty"] == pytest.approx(row["plausibility"] - row["belief"], abs=1e-15)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("decades", [0, 120])
def test_every_rule_matches_the_listing_of_all_choices(rule, decades):
    rng = np.random.default_rng(decades)
    for _ in range(12):
        frame = "abcd"[: rng.integers(2, 5)]
        assert_matches_reference(random_experts(rng, frame, rng.integers(1, 5), 3, decades), frame, rule)


@pytest.mark.parametrize("rule", RULES)
def test_the_largest_frame_in_small_slices(rule, monkeypatch):
    monkeypatch.setattr(combination, "_PAIRS_AT_ONCE", 3)
    frame = "abcdefghijklmnop"
    experts = [*random_experts(np.random.default_rng(5), frame, 3), expert(a=0.5, bp=0.3, cdk=0.2)]
    assert_matches_reference(experts, frame, rule)


@pytest.mark.parametrize("rule", RULES)
def test_the_order_of_the_experts_changes_no_digit(rule):
    rng = np.random.default_rng(1)
    experts = [one | {"reliability": 0.9} for one in random_experts(rng, "abcde", 12)]
    shuffled = list(rng.permutation(experts))
    assert combined(experts, rule, "abcde")["hypotheses"] == combined(shuffled, rule, "abcde")["hypotheses"]


def test_pcr6_for_more_experts_than_could_be_listed():
    # With like experts only the number who choose each level matters.
    experts, first, second = 60, Fraction(7, 10), Fraction(3, 10)
    wanted = sum(
        comb(experts, some)
        * first**some
        * second ** (experts - some)
        * some
        * first
        / (some * first + (experts - some) * second)
        for some in range(experts + 1)
    )
    answer = combined([expert(a=0.7, b=0.3)] * experts, "pcr6")
    assert answer["levels"]["a"]["mass"] == pytest.approx(float(wanted), rel=1e-12)


def test_a_level_buried_by_hundreds_of_experts_can_recover():
    experts = [expert(a=0.99, b=0.01)] * 400 + [expert(a=0.01, b=0.99)] * 401
    answer = combined(experts)
    assert answer["levels"]["b"]["belief"] == pytest.approx(0.99, rel=1e-9)
    assert answer["weight_of_conflict"] == pytest.approx(-400 * log(0.0099), rel=1e-12)
    assert "almost total" in answer["warnings"][0]


def test_only_total_conflict_is_refused():
    nearly = [expert(a=1, c=1e-300), expert(b=1, c=1e-300)]
    assert combined(nearly)["levels"]["c"]["belief"] == 1
    opposed = [expert(ab=1), expert(bc=1), expert(ac=1, b=0)]
    assert refusal(ANALYSIS, {"experts": opposed, "frame": list("abc")}).pointer == "/experts/2"
    for rule in RULES[1:]:
        answer = combined(opposed, rule)
        assert (answer["conflict"], answer["weight_of_conflict"]) == (1, None)


def test_an_expert_of_no_reliability_is_ignored():
    panel = [expert(a=0.6, ab=0.4), expert(b=0.3, abc=0.7)]
    with_noise = combined([*panel, expert(0, c=1)])["levels"]
    for level, support in combined(panel)["levels"].items():
        assert with_noise[level] == pytest.approx(support)


def test_the_dissenter_is_named_and_the_merely_unsure_are_not():
    answer = combined([*[expert(a=0.9, b=0.1)] * 5, expert(b=0.9, a=0.1) | {"name": "Lab"}, expert(abc=1)])
    assert [one["name"] for one in answer["experts"] if one["disagrees"]] == ["Lab"]
    assert answer["experts"][5]["conflict"] == pytest.approx(0.82 * 5 / 6)
    assert answer["experts"][6]["favours"] == ["a", "b", "c"]
    assert answer["pairs"][0] == pytest.approx(
        {"first": "Expert 1", "second": "Lab", "conflict": 0.82, "distance": 0.8, "disagrees": True}
    )
    assert "At odds with the rest: Lab." in answer["warnings"]


def test_like_experts_conflict_without_disagreeing():
    answer = combined([expert(a=0.34, b=0.33, c=0.33)] * 2)
    assert answer["conflict"] > 0.6
    assert not answer["pairs"][0]["disagrees"]


def test_warnings_follow_fragility():
    assert combined([expert(a=0.8, abc=0.2)] * 2)["warnings"] == []
    assert "close second: b" in combined([expert(a=0.55, b=0.45)])["warnings"][0]
    split = combined([expert(a=0.05, bc=0.95)])
    assert (split["most_supported"], split["most_probable"]) == ("a", "c")
    assert split["recommendation"].startswith("Gather more evidence")


def test_bad_opinions_are_located():
    fault = refusal(ANALYSIS, {"experts": [expert(a=1), expert(a=0.5, bz=0.5)], "frame": list("abc")})
    assert fault.pointer == "/experts/1/masses/1/levels/1"
    assert "'z'" in fault.detail
    with pytest.raises(ValidationError, match=r"remaining 0\.25"):
        parse(ANALYSIS, {"experts": [expert(a=0.75)]})
    with pytest.raises(ValidationError, match="more than once"):
        parse(ANALYSIS, {"experts": [expert(a=1)], "frame": ["a", "a"]})


def test_work_is_bounded_before_it_starts():
    frame = list("abcdefghijklmnop")
    request = {"experts": random_experts(np.random.default_rng(2), frame, 100, most=100), "frame": frame}
    assert ANALYSIS.estimate_seconds(parse(ANALYSIS, request | {"rule": "yager"}), Context()) > 10
    assert refusal(ANALYSIS, request | {"rule": "dubois_prade"}).pointer == "/rule"


@pytest.mark.parametrize("rule", RULES)
def test_a_large_frame_with_few_hypotheses_stays_inline(rule):
    frame = list("abcdefghijklmnop")
    experts = [one | {"reliability": 0.9} for one in random_experts(np.random.default_rng(3), frame, 20)]
    request = parse(ANALYSIS, {"experts": experts, "frame": frame, "rule": rule})
    assert ANALYSIS.estimate_seconds(request, Context()) < 10


def test_the_example_can_be_reported():
    assert_reportable(outcome_of(ANALYSIS, ANALYSIS.example))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("ignorant", [expert(abc=1), expert(reliability=0, c=1)])
def test_an_expert_who_knows_nothing_draws_a_warning_exactly_where_it_changes_the_answer(rule, ignorant):
    for panel in ([expert(a=0.7, b=0.3), expert(a=0.4, b=0.6)], [expert(a=0.7, ab=0.3), expert(a=1)]):
        alone, joined = combined(panel, rule), combined([*panel, ignorant], rule)
        changed = joined["levels"]["c"]["plausibility"] != pytest.approx(alone["levels"]["c"]["plausibility"])
        said = [warning for warning in joined["warnings"] if "Expert 3 knows nothing" in warning]
        assert changed == bool(said) == (rule in ("pcr6", "dubois_prade") and alone["conflict"] > 0)
        assert all(f"would be {alone['levels']['a']['belief']:.3g} without" in warning for warning in said)
