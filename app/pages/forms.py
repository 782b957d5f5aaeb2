"""A request model as the JSON Schema from which static/form.js builds its form."""

from typing import Any

from pydantic import BaseModel

from app.analyses.registry import ANALYSES
from app.reports.formats import heading

Schema = dict[str, Any]

_MAY_BE_LEFT_OUT = {
    "properties/classes/additionalProperties": "This class",
    "properties/valves/additionalProperties": "This valve",
}
# Fields that take any part of a valve's model, which their type cannot say.
_PARTS_OF_A_VALVE = {
    "valve-compare": ["$defs/ValveOption/properties/changes", "$defs/ValveVariant/properties/changes"],
    "valve-programme": ["properties/default/anyOf/0", *_MAY_BE_LEFT_OUT],
}


def form_schema(model: type[BaseModel], kind: str = "") -> Schema:
    schema = model.model_json_schema()
    if kind in _PARTS_OF_A_VALVE:
        valve = ANALYSES["valve-optimise"].input_model.model_json_schema()["$defs"]
        schema["$defs"] = {**valve, **schema["$defs"]}
        for path in _PARTS_OF_A_VALVE[kind]:
            place: Any = schema
            for step in path.split("/"):
                place = place[int(step) if step.isdigit() else step]
            place.pop("$ref", None)
            part = _any_part_of(valve["ValveModel"], valve)
            title = _MAY_BE_LEFT_OUT.get(path)
            place.update({"title": title, "anyOf": [part, {"type": "null"}]} if title else part)
    for holder in (schema, *schema.get("$defs", {}).values()):
        _label(holder)
    return schema


def _any_part_of(model: Schema, definitions: Schema) -> Schema:
    """Nothing is required and nothing has a default, for what is left out stays as it is."""
    fields = {}
    for name, field in model["properties"].items():
        own = {key: value for key, value in field.items() if key not in ("default", "$ref")}
        inner = definitions[field["$ref"].rpartition("/")[2]] if "$ref" in field else {}
        fields[name] = own | (_any_part_of(inner, definitions) if "properties" in inner else inner)
        fields[name]["title"] = heading(name)
    return {"type": "object", "properties": fields, "additionalProperties": False}


def _label(model: Schema) -> None:
    for name, field in model.get("properties", {}).items():
        field["title"] = heading(name)
