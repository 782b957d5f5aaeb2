from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest

from app.analyses.mains.forecast.fitted import check_forecast, forecast_network
from app.analyses.mains.forecast.request import ForecastSettings
from app.analyses.risk.priority_index import run as priority_index
from app.analyses.risk.register.run import ANALYSIS
from app.intake.options import NetworkOptions
from app.intake.synthetic import example_network
from app.intake.upload import Upload, read_network
from tests.support.analyses import ask, assert_reportable, outcome_of, refusal

REGISTER = """pipe_id,installed,retired,material,diameter_mm,length_m,Soil,Loss
a,1995-03-01,,PVC,50,100,Clay,500
b,1995-02-28,,DI,150,100,good,250000
c,1960-01-01,,AC,300,100,,
d,1960-01-01,,bamboo,200,100,Made Ground,high
e,1950-01-01,2001-01-01,CI,100,100,moon dust,-4
"""


@cache
def village():
    return read_network(Upload("pipes.csv", REGISTER.encode()), None, None, NetworkOptions())


def request(**settings):
    return {"network_id": "village", "as_of": "2025-03-01", **settings}


def column_of(name, **settings):
    return (
        outcome_of(ANALYSIS, request(**settings), village()).tables()["pipes"].sort("pipe_id")[name].to_list()
    )


def test_the_town_s_register_is_the_priority_index_of_each_pipe():
    network = example_network()
    outcome = outcome_of(ANALYSIS, {"network_id": "town"}, network)
    assert_reportable(outcome)
    forecast = forecast_network(check_forecast(network, ForecastSettings()), np.random.default_rng(0))
    classes = {"cast_iron": "cast_iron", "asbestos_cement": "cast_iron", "ductile_iron": "steel"}
    pipes = [
        {
            "id": pipe["pipe_id"],
            "network_type": "main" if pipe["diameter_mm"] >= 300 else "distribution",
            "age_years": 2026 - pipe["installed"].year - (pipe["installed"].timetuple().tm_yday - 1) / 366,
            "material": classes.get(pipe["material"], "plastic"),
            "corrosion_protection": "standard" if pipe["material"] in classes else None,
            "failure_rate_per_km_year": 1000 * breaks / pipe["length_m"],
            "ground": "average",
            "monitoring": "standard",
            "underground_density": "average",
            "location": "pavement",
            "possible_loss_eur": 10_000,
            "repair_readiness": "basic",
        }
        for pipe, (breaks,) in zip(forecast.pipes.to_dicts(), forecast.expected_breaks(1), strict=True)
    ]
    wanted, table = ask(priority_index.ANALYSIS, {"pipes": pipes}), outcome.tables()["pipes"]
    assert outcome.result.as_of == date(2026, 1, 1)
    assert dict(table.select("pipe_id", "index").iter_rows()) == {
        pipe["id"]: pipe["index"] for pipe in wanted["pipes"]
    }
    assert {level: row.pipes for level, row in outcome.result.levels.items()} == wanted["level_counts"]
    assert table["index"].is_sorted(descending=True)
    assert table["failure_rate_per_km_year_points"].n_unique() > 1


def test_age_diameter_and_material_become_classes():
    assert column_of("pipe_id") == ["a", "b", "c", "d"]
    assert column_of("age_years_points") == [18, 27, 36, 36]
    assert column_of("network_type_points") == [10, 20, 30, 20]
    assert column_of("material_points") == [6, 12, 18, 12]
    assert column_of("corrosion_protection_points") == [1, 8, 8, 8]
    assert column_of("network_type_points", connection_up_to_mm=0, main_from_mm=200) == [20, 20, 30, 30]


def test_the_material_mapping_is_stated_and_can_be_changed():
    changes = {"Ductile Iron": "cast_iron", "bamboo": "plastic", "lead": "steel"}
    assert column_of("material_points", material_classes=changes) == [6, 18, 18, 6]
    answer = ask(ANALYSIS, request(material_classes=changes), village())
    assert {"material": "asbestos_cement", "material_class": "cast_iron", "pipes": 1} in answer["materials"]
    assert any("'lead'" in warning for warning in answer["warnings"])


def test_named_columns_come_before_defaults():
    columns = {
        "ground": {"column": "soil", "values": {"CLAY": "poor", "made ground": None}},
        "possible_loss_eur": {"column": "Loss", "values": {"high": 50_000}},
    }
    assert column_of("ground_points", columns=columns) == [24, 8, 16, 16]
    assert column_of("ground_points", columns=columns, defaults={"ground": None}) == [24, 8, 1, 1]
    assert column_of("possible_loss_eur_points", columns=columns) == [6, 18, 6, 12]
    assert ["ground" in names.split(", ") for names in column_of("assumed", columns=columns)] == [
        False,
        False,
        True,
        True,
    ]


def test_the_range_spans_what_was_assumed():
    # Pipe a: connection 10, age 18, plastic 6 and 1; the other factors weigh 40, and have three classes.
    assert (column_of("index_low")[0], column_of("index_high")[0]) == (35 + 40, 35 + 120)


@pytest.mark.parametrize(
    ("source", "pointer", "named"),
    [
        ({"ground": {"column": "Geology"}}, "/columns/ground/column", "Soil"),
        ({"ground": {"column": "Soil"}}, "/columns/ground/values", "'Clay', 'Made Ground', where"),
        ({"ground": {"column": "Soil", "values": {"Clay": "bad"}}}, "/columns/ground/values", "'bad'"),
        ({"age_years": {"column": "Loss", "values": {"high": "old"}}}, "/columns/age_years/values", "'old'"),
        ({"possible_loss_eur": {"column": "Loss"}}, "/columns/possible_loss_eur/values", "'high'"),
    ],
)
def test_an_unusable_column_is_refused_before_the_work(source, pointer, named):
    fault = refusal(ANALYSIS, request(columns=source), village())
    assert fault.pointer == pointer
    assert named in fault.detail


def test_a_network_without_a_log_needs_a_date_and_is_warned_about():
    assert refusal(ANALYSIS, {"network_id": "village"}, village()).pointer == "/as_of"
    assert any("not assessed" in warning for warning in ask(ANALYSIS, request(), village())["warnings"])
    assert refusal(ANALYSIS, request(), replace(village(), pipes=pl.DataFrame())).pointer == "/network_id"


def test_the_example_runs():
    assert (
        ask(ANALYSIS, ANALYSIS.example, example_network())["factors"]["possible_loss_eur"]["pipes_assumed"]
        == 0
    )
