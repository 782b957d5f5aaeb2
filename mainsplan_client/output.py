"""The base of everything that the service answers."""

from pydantic import BaseModel, ConfigDict


class Output(BaseModel):
    """Refuses NaN and infinity, so that neither can reach a user."""

    model_config = ConfigDict(
        allow_inf_nan=False,
        frozen=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )
