"""Base classes for what users send and what they get back."""

import math
from typing import SupportsFloat

from pydantic import BaseModel, ConfigDict

from mainsplan_client.output import Output

__all__ = ["Input", "Output", "finite_or_none"]


class Input(BaseModel):
    """Refuses unknown fields, NaN and infinity. A field's docstring becomes its OpenAPI description."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


def finite_or_none(value: SupportsFloat) -> float | None:
    """An answer says null where the mathematics says infinity or NaN."""
    return float(value) if math.isfinite(value) else None
