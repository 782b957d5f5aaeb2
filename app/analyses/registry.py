"""Every analysis that the product offers. Routes, job kinds, schemas and reports follow from this list."""

from importlib import import_module
from typing import Any

from app.analyses.base import Analysis

_MODULES = (
    "break_forecast",
    "renewal_plan",
    "hazard_fit",
    "risk_register",
    "valve_programme",
    "pipe_simulation",
    "pipe_optimisation",
    "pipe_fuzzy",
    "pipe_hazard",
    "pipe_evaluate",
    "pipe_optimise",
    "valve_evaluate",
    "valve_optimise",
    "valve_compare",
    "break_fit",
    "break_predict",
    "priority_index",
    "evidence",
    "acceptance",
)

_analyses = [import_module(f"app.analyses.{name}").ANALYSIS for name in _MODULES]
ANALYSES: dict[str, Analysis[Any, Any]] = {analysis.kind: analysis for analysis in _analyses}
