"""Base classes for what users send and what they get back."""

import math
from typing import SupportsFloat

from pydantic import BaseModel, ConfigDict


class Input(BaseModel):
    """Refuses unknown fields, NaN and infinity. A field's docstring becomes its OpenAPI description."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


class Output(BaseModel):
    """Refuses NaN and infinity, so that neither can reach a user."""

    model_config = ConfigDict(
        allow_inf_nan=False,
        frozen=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


def finite_or_none(value: SupportsFloat) -> float | None:
    """An answer says null where the mathematics says infinity or NaN."""
    return float(value) if math.isfinite(value) else None
