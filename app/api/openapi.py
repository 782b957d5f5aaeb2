"""The OpenAPI document. Handlers parse their own bodies, so they declare their models here."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from app.api.problems import MEDIA_TYPE
from app.resources import Problem

_LONGEST_STATED_DEFAULT = 80
_models: dict[str, tuple[type[BaseModel], JsonSchemaMode]] = {}


def schema_of(model: type[BaseModel], mode: JsonSchemaMode = "serialization") -> dict[str, Any]:
    """A placeholder, resolved once every model is known and their names cannot collide."""
    name = f"{model.__module__}.{model.__qualname__} {mode}"
    _models[name] = (model, mode)
    return {"x-model": name}


def returns(model: type[BaseModel], status: int = 200, description: str = "") -> dict[int | str, Any]:
    return returns_content("application/json", description or model.__name__, schema_of(model), status)


def returns_content(
    media_type: str, description: str, schema: Mapping[str, Any] | None = None, status: int = 200
) -> dict[int | str, Any]:
    content = {media_type: {"schema": schema} if schema else {}}
    return {status: {"description": description, "content": content}}


def takes(
    schema: Mapping[str, Any], examples: Mapping[str, Any], media_type: str = "application/json"
) -> dict[str, Any]:
    named = {name: {"value": value} for name, value in examples.items()}
    return {"requestBody": {"required": True, "content": {media_type: {"schema": schema, "examples": named}}}}


REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"description": description, "content": {MEDIA_TYPE: {"schema": schema_of(Problem)}}}
    for status, description in (
        ("4XX", "Refused. `errors` gives the place, the value and the remedy."),
        ("503", "The database is not answering. Try again."),
    )
}


def build(api: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=api.title, version=api.version, description=api.description, routes=api.routes
    )
    references, definitions = models_json_schema(
        list(_models.values()), ref_template="#/components/schemas/{model}"
    )

    def resolve(node: Any) -> Any:
        if isinstance(node, list):
            return [resolve(item) for item in node]
        if isinstance(node, dict):
            if "x-model" in node:
                return references[_models[node["x-model"]]]
            return {key: resolve(value) for key, value in node.items()}
        return node

    document["paths"] = resolve(document["paths"])
    for schema in definitions["$defs"].values():
        for field in schema.get("properties", {}).values():
            _describe_default(field)
    document["components"] = {
        "schemas": definitions["$defs"],
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    # Optional, because a service with no key yet needs none.
    document["security"] = [{"key": []}, {}]
    return document


def _describe_default(field: dict[str, Any]) -> None:
    """Given a `default`, openapi-typescript requires the field, and openapi-python-client may fail."""
    default = field.pop("default", None)
    if default is None:
        return
    field["x-default"] = default
    if default not in ([], {}) and len(text := json.dumps(default)) <= _LONGEST_STATED_DEFAULT:
        field["description"] = f"{field.get('description', '')} Default: `{text}`.".lstrip()
