from dataclasses import replace

import polars as pl
import pytest

from app.reports.comparison import Plan, compare, pipe_changes, project_changes

SCHEMA = {"pipe_id": pl.String, "year": pl.Int64, "cost": pl.Float64, "project": pl.String}


def plan(name, rows, breaks, **request):
    renewals = pl.DataFrame(rows, SCHEMA, orient="row").with_columns(length_m=pl.col("cost") / 10)
    spend = renewals["cost"].sum()
    result = {
        "start": "2030-01-01",
        "spend": spend,
        "projects": renewals["project"].n_unique(),
        "pipes": len(rows),
        "length_m": spend / 10,
        "breaks_avoided": breaks,
        "break_cost_avoided": 1000 * breaks,
        "net_present_value": 1000 * breaks - spend,
        "years": [{"year": year, "spend": renewals.filter(year=year)["cost"].sum()} for year in (2030, 2031)],
    }
    return Plan(name, "data", {"network_id": "town", "budget_per_year": 1000, **request}, result, renewals)


OLD_ROWS = [
    ("A", 2030, 100, "Elm"),
    ("B", 2030, 200, "Elm"),
    ("C", 2031, 300, "Oak"),
    ("D", 2030, 400, "Yew"),
]
NEW_ROWS = [
    ("A", 2030, 150, "Elm"),
    ("C", 2030, 300, "Oak"),
    ("D", 2031, 400, "Yew"),
    ("E", 2031, 500, "Ash"),
]
BEFORE = plan("old", OLD_ROWS, 9)


def test_what_moved_and_what_it_costs():
    found = compare(BEFORE, plan("new", NEW_ROWS, 7, forbid=["B"], costs={"per_metre": 600}, seed=4))
    assert found.summary == (
        "This plan adds 1 pipe, drops 1 pipe, brings 1 pipe forward and puts 1 pipe back. It spends 350 "
        "more, avoids 2 fewer breaks and saves 2,000 less in break costs."
    )
    assert [(one.change, one.cost_before, one.cost_after) for one in found.moved] == [
        ("added", 0, 500),
        ("dropped", 200, 0),
        ("earlier", 300, 300),
        ("later", 400, 400),
        ("unchanged", 100, 150),
    ]
    assert [tuple(dict(year).values()) for year in found.years] == [(2030, 700, 450), (2031, 300, 900)]
    assert [dict(one) for one in found.settings] == [{"name": "forbid", "before": [], "after": ["B"]}]
    assert found.warnings == []


def test_a_project_is_split_where_its_pipes_fare_differently():
    projects = project_changes(pipe_changes(BEFORE.renewals, plan("new", NEW_ROWS, 7).renewals))
    assert projects.filter(project="Elm")["change"].to_list() == ["dropped", "unchanged"]


def test_a_plan_against_itself_and_against_an_empty_one():
    assert compare(BEFORE, BEFORE).summary.startswith(
        "This plan renews the same pipes in the same years. It spends the same"
    )
    assert compare(BEFORE, plan("none", [], 0)).summary.startswith(
        "This plan drops 4 pipes. It spends 1,000 less"
    )


@pytest.mark.parametrize(
    ("after", "cause", "alike"),
    [
        (plan("new", NEW_ROWS, 7, costs={"per_break": 5}), "their costs or discounting", True),
        (plan("new", NEW_ROWS, 7, ageing={"pvc": 2}), "their forecast", False),
        (replace(BEFORE, fingerprint="other"), "their data", False),
        (replace(BEFORE, result=BEFORE.result | {"start": "2031-01-01"}), "the years that they cover", False),
    ],
)
def test_benefits_reckoned_on_other_terms_are_not_passed_off_as_a_gain(after, cause, alike):
    found = compare(BEFORE, after)
    totals = {total.name: total.like_for_like for total in found.totals}
    assert (totals["spend"], totals["breaks_avoided"], totals["break_cost_avoided"]) == (True, alike, False)
    assert cause in found.warnings[0]
    assert "saves" not in found.summary
