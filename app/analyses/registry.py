"""Every analysis that the product offers. Routes, job kinds, schemas and reports follow from this list."""

from importlib import import_module
from typing import Any

from app.analyses.base import Analysis

_MODULES = (
    "mains.forecast.run",
    "mains.totals.run",
    "mains.renewal_plan.run",
    "mains.shut_off.run",
    "mains.hazard_fit.run",
    "risk.register.run",
    "valves.programme.run",
    "pipe_cost.simulation.run",
    "pipe_cost.kiefer_wolfowitz.run",
    "pipe_cost.fuzzy.run",
    "pipe_cost.hazard",
    "pipe_cost.evaluate",
    "pipe_cost.best_age.run",
    "valves.evaluate",
    "valves.optimise",
    "valves.compare.run",
    "breaks.fit.run",
    "breaks.predict.run",
    "risk.priority_index.run",
    "risk.evidence.run",
    "risk.acceptance",
)

_analyses = [import_module(f"app.analyses.{name}").ANALYSIS for name in _MODULES]
ANALYSES: dict[str, Analysis[Any, Any]] = {analysis.kind: analysis for analysis in _analyses}
