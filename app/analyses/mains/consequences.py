"""What an outage costs, for the questions that put a price on the shut-offs."""

from pydantic import Field

from app.analyses.mains.shut_off.graph import Unit
from app.analyses.mains.shut_off.settings import ConnectionSettings
from app.schema import Input

# For each unit of loss that is not customers: the field that converts it, and how to say its default.
_STAND_INS = {
    "metres of main": ("metres_per_customer", "A customer is assumed for every {:g} m of main cut off"),
    "m3 a day": ("m3_per_customer_day", "A customer is assumed to use {:g} m3 a day"),
}


class OutageTerms(Input):
    hours_per_break: float = Field(4, gt=0, le=10_000)
    """For how long a break cuts customers off."""
    metres_per_customer: float = Field(15, ge=0.01, le=1e6)
    """Of main. It stands in for customers in a network that has neither customers nor a model."""
    m3_per_customer_day: float = Field(0.6, ge=0.001, le=1e6)
    """Turns a model's lost demand into customers."""

    def customer_hours(self, unit: Unit) -> float:
        """In one break, for each unit of a shut-off's loss."""
        per_customer: float = getattr(self, _STAND_INS[unit][0]) if unit in _STAND_INS else 1.0
        return self.hours_per_break / per_customer

    def placeholders(self, unit: Unit, field: str, **others: str) -> list[str]:
        """A sentence for each default that was used. `field` is this object's name in the request."""
        sentences = {**others, "hours_per_break": "A break is assumed to cut customers off for {:g} hours"}
        sentences |= dict([_STAND_INS[unit]] if unit in _STAND_INS else [])
        return [
            f"{sentence.format(getattr(self, name))} ({field}.{name})."
            for name, sentence in sentences.items()
            if name not in self.model_fields_set
        ]


class PricedShutOffs(OutageTerms, ConnectionSettings):
    """The defaults are placeholders; the result names those used."""

    per_customer_hour: float = Field(15, ge=0, le=1e6)
    """The cost of one customer without water for an hour."""

    def placeholders(self, unit: Unit, field: str, **others: str) -> list[str]:
        hour = "A customer's hour without water is assumed to cost {:g}"
        return super().placeholders(unit, field, per_customer_hour=hour, **others)
