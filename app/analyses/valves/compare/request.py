"""What a comparison of valve maintenance options is asked."""

from pydantic import Field, JsonValue, field_validator

from app.analyses.valves.request import ValveAmount, ValveModel, ValveName, overlay, read_valve
from app.methods.valves.model import Valve
from app.schema import Input


class ValveVariant(Input):
    name: ValveName
    """Shown in the result."""
    changes: dict[str, JsonValue] = Field(max_length=20)
    """The fields of `valve` that differ, such as `{"inspection": {"defect_induction": 0.01}}`. Objects merge
    field by field; a list, or a law that names its `distribution`, replaces the whole."""


class ValveOption(ValveVariant):
    """An investment. Put what it adds to the cost of an inspection or a replacement in `changes`."""

    cost_per_year: ValveAmount = 0
    """What it costs beyond that, a year for one valve, such as a share of training."""


class ValveCompareInput(Input):
    valve: ValveModel
    """The base case: the valve and its maintenance as they really are."""
    options: list[ValveOption] = Field([], max_length=200)
    """Investments to set against the base case."""
    assumed_models: list[ValveVariant] = Field([], max_length=200)
    """Mistaken beliefs to price, beside the five standard ones."""

    @field_validator("options", "assumed_models")
    @classmethod
    def _names_differ(cls, variants: list[ValveVariant]) -> list[ValveVariant]:
        names = [variant.name for variant in variants]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"The name {repeated[0]!r} is used more than once. Give each its own.")
        return variants

    def changed(self, field: str) -> list[Valve]:
        base = self.valve.model_dump(exclude_unset=True)
        return [
            read_valve(overlay(base, variant.changes), f"/{field}/{index}/changes")
            for index, variant in enumerate(getattr(self, field))
        ]
