"""The public Python names: whatever the manual imports, and each analysis with its models."""

import ast
import re
import sys
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

import app
from app.analyses.registry import ANALYSES


def _models(annotation, found):
    for inner in get_args(annotation):
        _models(inner, found)
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    if is_model and annotation.__module__.startswith("app.") and annotation not in found:
        found.add(annotation)
        for inner in (
            *annotation.__bases__,
            *(field.annotation for field in annotation.model_fields.values()),
        ):
            _models(inner, found)
    return found


def public_names():
    """Each as `module:name`, with the kind of an analysis and the fields of a model."""
    names, root = {"app.analyses.registry:ANALYSES": None}, Path(app.__file__).parents[1]
    for page in [root / "README.md", *root.glob("docs/**/*.md")]:
        for block in re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
            for node in ast.walk(ast.parse(block)):
                if isinstance(node, ast.ImportFrom) and node.module.startswith(("app.", "mainsplan_client")):
                    names |= {f"{node.module}:{alias.name}": None for alias in node.names}
    for kind, analysis in ANALYSES.items():
        names[f"{analysis.run.__module__}:ANALYSIS"] = kind
        for model in _models(analysis.input_model, _models(analysis.result_model, set())):
            if getattr(sys.modules[model.__module__], model.__name__, None) is model:
                names[f"{model.__module__}:{model.__name__}"] = list(model.model_fields)
    return dict(sorted(names.items()))
