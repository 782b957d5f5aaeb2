"""A program written against a release's Python names still imports them."""

import json
import subprocess
import sys
from importlib import import_module

import pytest

from app.moved import MOVED
from tests.release.snapshot import RELEASES, read


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda release: release.name)
def test_every_released_name_imports_and_is_the_same_thing(release):
    for place, promise in json.loads(read(release, "names.json")).items():
        module, name = place.split(":")
        found = getattr(import_module(module), name)
        if name == "ANALYSIS":
            assert found.kind == promise
        elif promise is not None:
            assert found.__name__ == name
            assert set(promise) <= set(found.model_fields), place


def test_every_home_exists():
    for homes in MOVED.values():
        assert all(import_module(f"app.{home}").__file__ for home in homes)


def test_every_way_of_importing_works_in_a_new_process():
    program = """
import app.analyses.renewal_plan
from app.analyses import pipe_optimise
from app.analyses.plan_input import *
from app.intake.geometry import read_shapes
from app.methods.planning import solver
from app.methods.planning.problem import Problem
from app.analyses.registry import ANALYSES
from app.methods.mains.renewal_plan import problem, solver as moved_solver

assert app.analyses.renewal_plan.ANALYSIS is ANALYSES["renewal-plan"]
assert pipe_optimise.ANALYSIS.route == "/v1/pipes/optimise"
assert RenewalPlanInput is ANALYSES["renewal-plan"].input_model
assert Problem is problem.Problem and solver.solve is moved_solver.solve
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_what_never_existed_is_still_an_import_error():
    for module in ("app.analyses.nothing", "app.methods.planning.nothing"):
        with pytest.raises(ModuleNotFoundError):
            import_module(module)
    assert not hasattr(import_module("app.analyses.renewal_plan"), "nothing")
