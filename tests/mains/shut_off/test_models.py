"""Reading EPANET models, and solving their shut-offs."""

import numpy as np
import pytest
from scipy.optimize import brentq

from app.analyses.mains.connections import ConnectionSettings, find_touching
from app.analyses.mains.shut_off.pressures import open_solver
from app.analyses.mains.shut_off.request import HydraulicSettings
from app.errors import InputError
from app.intake.registers.model import Model
from app.intake.upload import Upload
from app.methods.topology.hydraulics import Solver
from tests.mains.shut_off.asking import column, network_of, shut_off

# A town fed by a wide pipe and a narrow one, with a farm beyond it.
MODEL = """[TITLE]
Synthetic
[JUNCTIONS]
town 0 20 day
farm 0 1
[RESERVOIRS]
works 40
[PIPES]
wide works town 1000 300 100 0 {status}
narrow works town 1000 100 100 0 Open
lane town farm 10 300 100 0 Open
[PATTERNS]
day 1.5 0.5
[OPTIONS]
Units LPS
[COORDINATES]
works 0 0
town 1000 0
farm 1010 0
[VERTICES]
narrow 500 50
{more}
[END]
"""
VALVES = (
    "valve_id,pipe_id,node_id\nV1,wide,works\nV2,wide,town\nV3,lane,town\nV4,narrow,works\nV5,narrow,town\n"
)


def model(status="Open", more=""):
    return MODEL.format(status=status, more=more)


def through_the_narrow_pipe():
    """The town's pressure and the m3 a day unmet, by the Hazen-Williams formula."""

    def flow(pressure):
        return 0.021 * (pressure / 20) ** 0.5

    pressure = brentq(
        lambda head: 40 - 10.667 * 1000 * (flow(head) / 100) ** 1.852 / 0.1**4.871 - head, 0, 20
    )
    return pressure, (0.021 - flow(pressure)) * 86_400


@pytest.mark.parametrize(
    "text",
    [
        model(),
        model("CV"),
        model(more="[CONTROLS]\nLINK wide OPEN AT TIME 0\nLINK wide OPEN IF NODE town BELOW 30"),
        model(more="[OPTIONS]\nUnits LPM\nDemand Multiplier 60\nPressure KPA"),
    ],
)
def test_a_shut_off_loses_what_the_formula_says(text):
    result, tables = shut_off(network_of(model=text, valves=VALVES), hydraulics={})
    pressure, unmet = through_the_narrow_pipe()
    lost = column(tables["pipes"], "low_pressure_loss_m3_day")
    assert lost == pytest.approx({"wide": unmet, "narrow": 0, "lane": 0}, rel=2e-3)
    assert column(tables["pipes"], "nodes_below_minimum") == {"wide": 2, "narrow": 0, "lane": 0}
    assert column(tables["pipes"], "cut_off") == pytest.approx({"wide": 0, "narrow": 0, "lane": 86.4})
    low = tables["low_pressure_nodes"].sort("x")
    assert (low["node_id"].to_list(), low["x"].to_list()) == (["town", "farm"], [1000, 1010])
    assert low["pressure_m"].to_list() == pytest.approx([pressure] * 2, abs=0.02)
    assert (result.hydraulics.solved, result.hydraulics.not_converged) == (5, 0)


def test_the_minimum_can_be_set():
    result = shut_off(network_of(model=model(), valves=VALVES), hydraulics={"minimum_pressure_m": 2})[0]
    assert result.hydraulics.with_low_pressure == 0


def test_a_solve_that_does_not_converge_is_unknown_and_not_zero(monkeypatch):
    solve = Solver.solve

    def with_one_trial_for_the_wide_pipe(solver, shut, dry):
        solver._api.setoption(solver._codes.EN_TRIALS, 1 if shut.tolist() == [0] else 200)
        return solve(solver, shut, dry)

    monkeypatch.setattr(Solver, "solve", with_one_trial_for_the_wide_pipe)
    result, tables = shut_off(network_of(model=model(), valves=VALVES), hydraulics={})
    assert column(tables["pipes"], "low_pressure_loss_m3_day") == {"wide": None, "narrow": 0, "lane": 0}
    assert column(tables["pipes"], "converged")["wide"] is False
    assert result.hydraulics.not_converged == 1
    assert any("did not converge for 1 of the 5" in warning for warning in result.warnings)


def test_no_file_that_a_model_names_is_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    more = '[OPTIONS]\nHydraulics SAVE a.hyd\n"HYDRAULICS" USE b.hyd\nMap c.map\n[REPORT]\nFile d.rpt\n'
    network = network_of(model=model(more=more + "[BACKDROP]\nFILE e.bmp"), valves=VALVES)
    assert shut_off(network, hydraulics={})[0].hydraulics.solved == 5
    assert list(tmp_path.iterdir()) == []


def test_what_epanet_refuses_is_a_clear_error():
    network = network_of(model=model(more="[PUMPS]\nlift works farm HEAD missing"), valves=VALVES)
    with pytest.raises(InputError, match="EPANET refuses the model"):
        shut_off(network, hydraulics={})


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", r"no \[PIPES\]"),
        ("pipe_id,length\nA,1\n", r"no \[PIPES\]"),
        ("\x01\x02" * 40, "not plain text"),
        (model().replace("town farm", "town barn"), "line 11.*two of the model's nodes"),
        (model().replace("lane", "wide"), "line 11.*earlier link"),
        (model().replace("0 20 day", "0 2,5 day"), "line 4.*decimal point"),
        (model().replace("0 20 day", "0 20 night"), "line 4.*pattern"),
        (model().replace("10 300", "nan 300"), "line 11.*length"),
        (model().replace("LPS", "pints"), "line 15.*GPM"),
    ],
)
def test_a_faulty_model_is_refused_at_its_line(text, says):
    with pytest.raises(InputError, match=says) as refusal:
        network_of(model=text)
    assert refusal.value.faults[0].pointer == "/model"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_as_windows_saves_it_is_read(encoding):
    text = model().replace("Synthetic", "Réseau").replace("LPS", "GPM").replace("\n", "\r\n")
    network = network_of(model=Upload("model.inp", text.encode(encoding)))
    assert column(network.pipes, "length_m") == pytest.approx({"wide": 304.8, "narrow": 304.8, "lane": 3.048})
    assert network.account.model.read == 6
    assert not any("pipe register" in warning for warning in network.account.warnings)


def test_a_register_gives_a_model_its_dates_and_materials():
    register = "No;Asset;Laid;Material\n1;lane;1950;CI\n2;wide;1990;PVC\n"
    network = network_of(register, VALVES, model=model())
    rows = network.pipes.select("pipe_id", "material", "length_m", "diameter_mm").rows()
    assert rows == [("lane", "cast_iron", 10, 300), ("wide", "pvc", 1000, 300)]
    assert any('missing from the register: "narrow"' in warning for warning in network.account.warnings)
    assert column(shut_off(network)[1]["pipes"], "cut_off") == pytest.approx(
        {"wide": 0, "narrow": 0, "lane": 86.4}
    )
    touching = find_touching(network, ConnectionSettings())
    assert (touching.first.tolist(), touching.second.tolist()) == ([0], [1])
    with pytest.raises(InputError, match="shares no pipe id"):
        network_of("pipe_id,installed\nX,1950\n", model=model())


def test_valves_and_customers_can_be_points_on_a_model():
    valves = "valve_id,pipe_id,node_id,x,y\nV1,,,1001,0.2\nV2,wide,farm,,\nV3,wide,,,\n"
    network = network_of(model=model(), valves=valves, customers="x,y,count\n1008,1,7\n300,-2,100\n")
    result, tables = shut_off(network)
    assert (result.unit, column(tables["pipes"], "cut_off")) == (
        "customers",
        {"wide": 107, "narrow": 107, "lane": 7},
    )
    assert column(tables["unplaced_valves"], "fault") == {"V2": "node_not_on_its_link"}
    assert column(tables["doubtful_valves"], "fault") == {"V3": "put_at_first_node"}


@pytest.mark.parametrize(
    "more",
    [
        "[PUMPS]\nlift works town POWER 5 PATTERN day\n[CONTROLS]\nLINK lift 0.8 IF NODE town BELOW 90",
        "[VALVES]\nlift town farm 100 PRV 10 0\n[CONTROLS]\nLINK lift 15 AT TIME 0",
        "[PIPES]\nlift works town 50 200 100 0 Closed\n[CONTROLS]\nLINK lift OPEN IF NODE town BELOW 90",
        "[PIPES]\nlift works town 50 200 100 0 CV",
    ],
)
def test_any_link_shuts_fully_and_is_then_as_it_was(more):
    with open_solver(Model.of(model(more=more)), HydraulicSettings()) as solver:
        before = solver.solve(np.array([0])).pressure_m
        shut = solver.solve(np.array([0, 2, 3]))
        assert solver.solve(np.array([0])).pressure_m == pytest.approx(before, rel=1e-9)
    with open_solver(Model.of(model()), HydraulicSettings()) as solver:
        assert shut.share_delivered == pytest.approx(solver.solve(np.array([0, 2])).share_delivered, abs=1e-3)


def test_an_inflow_stops_when_it_is_cut_off():
    """With the farm's well shut off, the narrow pipe alone cannot keep the town's pressure up."""
    valves = "valve_id,pipe_id,node_id\nV1,wide,works\nV2,wide,town\nV3,lane,town\n"
    text = model("Closed").replace("farm 0 1", "farm 0 -20")
    result, tables = shut_off(network_of(model=text, valves=valves), hydraulics={})
    assert result.hydraulics.not_converged == 0
    assert column(tables["pipes"], "nodes_below_minimum")["lane"] == 1
    assert any("negative demand" in warning for warning in result.warnings)
