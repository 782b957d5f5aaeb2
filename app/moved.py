"""Keeps the modules of earlier releases importable, from one table of where their names went."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Below `app`: a released module, and the modules that now hold its names. A package takes its modules along.
MOVED: dict[str, tuple[str, ...]] = {
    "analyses.acceptance": ("analyses.risk.acceptance",),
    "analyses.break_fit": ("analyses.breaks.fit.run",),
    "analyses.break_fit_input": ("analyses.breaks.fit.request",),
    "analyses.break_fit_report": ("analyses.breaks.fit.report",),
    "analyses.break_fit_result": ("analyses.breaks.fit.result", "analyses.breaks.uncertainty"),
    "analyses.break_forecast": (
        "analyses.mains.forecast.run",
        "analyses.mains.forecast.request",
        "analyses.mains.forecast.result",
    ),
    "analyses.break_predict": ("analyses.breaks.predict.run", "analyses.breaks.predict.request"),
    "analyses.break_predict_report": ("analyses.breaks.predict.report",),
    "analyses.break_predict_result": ("analyses.breaks.predict.result",),
    "analyses.discount_input": ("analyses.common.discount",),
    "analyses.evidence": ("analyses.risk.evidence.run",),
    "analyses.evidence_input": ("analyses.risk.evidence.request",),
    "analyses.evidence_report": ("analyses.risk.evidence.report",),
    "analyses.evidence_result": ("analyses.risk.evidence.result",),
    "analyses.forecast_backtest": ("analyses.mains.forecast.backtest", "analyses.mains.forecast.result"),
    "analyses.forecast_columns": ("analyses.mains.forecast.covariates",),
    "analyses.forecast_inputs": ("analyses.mains.history", "analyses.mains.forecast.request"),
    "analyses.forecast_notes": ("analyses.mains.forecast.notes",),
    "analyses.forecast_presentation": ("analyses.mains.forecast.report",),
    "analyses.forecast_reasons": ("analyses.mains.forecast.reasons",),
    "analyses.hazard_fit": ("analyses.mains.hazard_fit.run", "analyses.mains.hazard_fit.request"),
    "analyses.hazard_fit_report": ("analyses.mains.hazard_fit.report",),
    "analyses.hazard_fit_result": ("analyses.mains.hazard_fit.result",),
    "analyses.network_forecast": ("analyses.mains.forecast.fitted", "analyses.mains.forecast.request"),
    "analyses.pipe_evaluate": ("analyses.pipe_cost.evaluate",),
    "analyses.pipe_expectation": ("analyses.pipe_cost.expectation", "analyses.pipe_cost.report"),
    "analyses.pipe_fuzzy": ("analyses.pipe_cost.fuzzy.run",),
    "analyses.pipe_fuzzy_input": ("analyses.pipe_cost.fuzzy.request",),
    "analyses.pipe_fuzzy_report": ("analyses.pipe_cost.fuzzy.report", "analyses.pipe_cost.fuzzy.result"),
    "analyses.pipe_hazard": ("analyses.pipe_cost.hazard",),
    "analyses.pipe_input": ("analyses.pipe_cost.request",),
    "analyses.pipe_optimisation": (
        "analyses.pipe_cost.kiefer_wolfowitz.run",
        "analyses.pipe_cost.kiefer_wolfowitz.request",
    ),
    "analyses.pipe_optimisation_report": (
        "analyses.pipe_cost.kiefer_wolfowitz.report",
        "analyses.pipe_cost.kiefer_wolfowitz.result",
    ),
    "analyses.pipe_optimisation_result": ("analyses.pipe_cost.kiefer_wolfowitz.result",),
    "analyses.pipe_optimise": ("analyses.pipe_cost.best_age.run", "analyses.pipe_cost.best_age.request"),
    "analyses.pipe_optimise_report": ("analyses.pipe_cost.best_age.report",),
    "analyses.pipe_optimise_result": ("analyses.pipe_cost.best_age.result",),
    "analyses.pipe_simulation": (
        "analyses.pipe_cost.simulation.run",
        "analyses.pipe_cost.simulation.request",
    ),
    "analyses.pipe_simulation_report": ("analyses.pipe_cost.simulation.report", "analyses.pipe_cost.report"),
    "analyses.pipe_simulation_result": ("analyses.pipe_cost.simulation.result",),
    "analyses.plan_appraisal": ("analyses.mains.renewal_plan.appraisal",),
    "analyses.plan_input": ("analyses.mains.renewal_plan.request", "analyses.mains.costs"),
    "analyses.plan_outlook": ("analyses.mains.renewal_plan.outlook",),
    "analyses.plan_presentation": ("analyses.mains.renewal_plan.report",),
    "analyses.plan_prices": ("analyses.mains.costs",),
    "analyses.plan_projects": ("analyses.mains.renewal_plan.projects",),
    "analyses.plan_result": ("analyses.mains.renewal_plan.result",),
    "analyses.plan_tables": ("analyses.mains.renewal_plan.tables",),
    "analyses.plan_wording": ("analyses.mains.renewal_plan.report",),
    "analyses.priority_index": ("analyses.risk.priority_index.run",),
    "analyses.priority_index_input": ("analyses.risk.priority_index.request",),
    "analyses.priority_index_report": ("analyses.risk.priority_index.report",),
    "analyses.priority_index_result": ("analyses.risk.priority_index.result",),
    "analyses.priority_scoring": ("analyses.risk.scoring",),
    "analyses.renewal_plan": ("analyses.mains.renewal_plan.run",),
    "analyses.risk_register": ("analyses.risk.register.run",),
    "analyses.risk_register_factors": ("analyses.risk.register.factors",),
    "analyses.risk_register_input": ("analyses.risk.register.request",),
    "analyses.risk_register_report": ("analyses.risk.register.report", "analyses.risk.register.result"),
    "analyses.risk_register_table": ("analyses.risk.register.table",),
    "analyses.valve_compare": ("analyses.valves.compare.run", "analyses.valves.compare.request"),
    "analyses.valve_compare_report": ("analyses.valves.compare.report", "analyses.valves.compare.result"),
    "analyses.valve_evaluate": ("analyses.valves.evaluate",),
    "analyses.valve_input": ("analyses.valves.request",),
    "analyses.valve_laws": ("analyses.valves.laws",),
    "analyses.valve_optimise": ("analyses.valves.optimise",),
    "analyses.valve_policy": ("analyses.valves.policy",),
    "analyses.valve_programme": ("analyses.valves.programme.run",),
    "analyses.valve_programme_calendar": ("analyses.valves.programme.calendar",),
    "analyses.valve_programme_input": (
        "analyses.valves.programme.request",
        "analyses.valves.programme.register",
    ),
    "analyses.valve_programme_result": (
        "analyses.valves.programme.result",
        "analyses.valves.programme.report",
    ),
    "analyses.wording": ("wording",),
    "intake.appending": ("intake.registers.appending",),
    "intake.breaks": ("intake.registers.breaks",),
    "intake.cells": ("intake.values.cells",),
    "intake.crs": ("intake.geometry.crs",),
    "intake.dates": ("intake.values.dates",),
    "intake.estimates": ("intake.registers.estimates",),
    "intake.geometry": ("intake.geometry.features",),
    "intake.headers": ("intake.columns.headers", "intake.formats.layers"),
    "intake.ledger": ("intake.registers.ledger",),
    "intake.materials": ("intake.values.materials",),
    "intake.mixtures": ("intake.registers.mixtures",),
    "intake.numbers": ("intake.values.numbers",),
    "intake.pipes": ("intake.registers.pipes",),
    "intake.records": ("intake.registers.records",),
    "intake.registers": ("intake.registers.assets",),
    "intake.replacements": ("intake.registers.replacements",),
    "intake.shapes": ("intake.geometry.shapes",),
    "intake.table": ("intake.columns.table", "intake.columns.header_row"),
    "intake.units": ("intake.values.units",),
    "intake.valves": ("intake.registers.valves",),
    "methods.breaks.forecast": ("methods.mains.forecast",),
    "methods.hazard_fit": ("methods.mains.hazard_fit",),
    "methods.planning": ("methods.mains.renewal_plan",),
}


def _homes(module: str) -> list[str]:
    old = module.removeprefix("app.")
    if old in MOVED:
        return [f"app.{home}" for home in MOVED[old]]
    package, _, leaf = old.rpartition(".")
    inside = (f"app.{home}.{leaf}" for home in MOVED.get(package, ()) if _is_package(f"app.{home}"))
    return [home for home in inside if find_spec(home)]


def _is_package(module: str) -> bool:
    return hasattr(import_module(module), "__path__")


def forwarding(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a released module. A package that took over such a module's name sets it too."""

    def find(name: str) -> Any:
        if name == "__all__":
            return [name for home in _homes(module) for name in vars(import_module(home)) if name[0] != "_"]
        if not name.startswith("__"):
            for home in map(import_module, _homes(module)):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname.startswith("app.") and (homes := _homes(fullname)):
            return ModuleSpec(fullname, self, is_package=_is_package(homes[0]))
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    """Last in line, so that only a module with no file is looked up."""
    sys.meta_path.append(_Finder())
