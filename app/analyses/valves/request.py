"""The description of a valve that every valve analysis shares."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, field_validator
from pydantic_core import to_json

from app.analyses.valves.laws import ValveLaw
from app.errors import refusing_under
from app.methods.valves.model import ByState, Valve
from app.parsing import parse
from app.schema import Input

DAYS_A_YEAR = 365
ValveAmount = Annotated[float, Field(ge=0, le=1e15)]
ValveDays = Annotated[float, Field(ge=0, le=3650)]
ValveChance = Annotated[float, Field(ge=0, le=1)]
ValveName = Annotated[str, Field(min_length=1, max_length=200)]


class ValveInspection(Input):
    """An inspection always sees a failure, but may mistake a good valve or a defective one."""

    cost: ValveAmount
    """Paid for each inspection, including the one at which the valve is replaced."""
    duration_days: ValveDays = 0
    """How long it takes. The valve does not age meanwhile."""
    false_positive: ValveChance = 0
    """The chance that a good valve is reported defective, and so replaced."""
    false_negative: ValveChance = 0
    """The chance that a defective valve is reported good. With 1, valves are replaced only once failed."""
    defect_induction: ValveChance = 0
    """The chance that inspecting a good valve makes it defective."""


class ValveReplacementCost(Input):
    good: ValveAmount
    """To replace a good valve."""
    defective: ValveAmount
    """To replace a defective valve."""
    failed: ValveAmount
    """To replace a failed valve."""


class ValveReplacementDays(Input):
    good: ValveDays = 0
    """To replace a good valve."""
    defective: ValveDays = 0
    """To replace a defective valve."""
    failed: ValveDays = 0
    """To replace a failed valve."""


class ValveReplacement(Input):
    cost: ValveReplacementCost
    """By the valve's true state."""
    duration_days: ValveReplacementDays = ValveReplacementDays()
    """By the valve's true state."""


class ValveOutage(Input):
    working: ValveDays = 0
    """When the valve closes."""
    failed: ValveDays = 0
    """When it does not."""


class ValveDemand(Input):
    """One kind of event that needs the valve to close, such as a leak."""

    name: ValveName | None = None
    """For your own reference."""
    rate_per_year: float = Field(ge=0, le=1e6)
    """How often it happens."""
    unmet_cost: ValveAmount
    """The extra cost when the valve has failed."""
    outage_days: ValveOutage = ValveOutage()
    """How long supply is interrupted."""


class ValveLoss(Input):
    working: ValveAmount = 0
    """During an outage in which the valve closed."""
    failed: ValveAmount = 0
    """During an outage in which it did not."""
    maintenance: ValveAmount = 0
    """During inspection and replacement."""


class ValveModel(Input):
    """A valve that turns from good to defective to failed. Its failure is hidden until it is inspected."""

    time_to_defect: list[ValveLaw] = Field(min_length=1, max_length=10)
    """The age at which a defect arises: one law, or a mixture such as weak and strong items."""
    delay: ValveLaw | None
    """The time from defect to failure. `null` means two states only: a defect is a failure."""
    inspection: ValveInspection
    """Its cost, duration and quality."""
    replacement: ValveReplacement
    """Its cost and duration."""
    demands: list[ValveDemand] = Field(max_length=1000)
    """The events that need the valve."""
    loss_per_day: ValveLoss = ValveLoss()
    """Water not supplied in a day of outage, in m³."""
    down_during_maintenance: bool = False
    """Whether demands go unmet while the valve is being inspected or replaced."""

    @field_validator("time_to_defect")
    @classmethod
    def _shares_sum_to_one(cls, laws: list[ValveLaw]) -> list[ValveLaw]:
        total = math.fsum(law.weight for law in laws)
        if abs(total - 1) > 1e-6:
            raise ValueError(
                f"The weights sum to {total:.9g}. Give each law its share, so that they sum to 1."
            )
        return laws

    @field_validator("delay")
    @classmethod
    def _delay_is_one_law(cls, law: ValveLaw | None) -> ValveLaw | None:
        if law and law.weight != 1:
            raise ValueError(
                f"The delay's weight is {law.weight:g}, but it is a single law. Remove the weight."
            )
        return law

    def to_model(self) -> Valve:
        total = math.fsum(law.weight for law in self.time_to_defect)
        loss = self.loss_per_day
        return Valve(
            time_to_defect=tuple(
                replace(law.to_model(), weight=law.weight / total)
                for law in self.time_to_defect
                if law.weight
            ),
            delay=(self.delay.to_model(),) if self.delay else (),
            false_positive=self.inspection.false_positive,
            false_negative=self.inspection.false_negative,
            defect_induction=self.inspection.defect_induction,
            inspection_cost=self.inspection.cost,
            inspection_years=self.inspection.duration_days / DAYS_A_YEAR,
            replacement_cost=ByState(**dict(self.replacement.cost)),
            replacement_years=ByState(*(days / DAYS_A_YEAR for _, days in self.replacement.duration_days)),
            unmet_cost_rate=math.fsum(demand.rate_per_year * demand.unmet_cost for demand in self.demands),
            working_loss_rate=loss.working * self._outage_days("working"),
            failed_loss_rate=loss.failed * self._outage_days("failed"),
            maintenance_loss_rate=loss.maintenance * DAYS_A_YEAR,
            down_during_maintenance=self.down_during_maintenance,
        )

    def _outage_days(self, state: str) -> float:
        return math.fsum(demand.rate_per_year * getattr(demand.outage_days, state) for demand in self.demands)


def overlay(base: Any, changes: Any) -> Any:
    """Objects merge field by field. Anything else replaces, and so does a law that names its distribution."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)) or "distribution" in changes:
        return changes
    return {**base, **{name: overlay(base.get(name), value) for name, value in changes.items()}}


def read_valve(fields: Any, pointer: str) -> Valve:
    """Check JSON values as a valve. Faults are reported below `pointer`."""
    with refusing_under(pointer):
        return parse(ValveModel, to_json(fields)).to_model()


# The case study of Alberti, Cavalcante, Scarf and Silva (2018).
EXAMPLE_VALVE = {
    "time_to_defect": [
        {"weight": 0.1, "distribution": "weibull", "scale_years": 1, "shape": 2},
        {"weight": 0.9, "distribution": "weibull", "scale_years": 4, "shape": 3},
    ],
    "delay": {"distribution": "exponential", "mean_years": 0.5},
    "inspection": {"cost": 0.04, "false_positive": 0.05, "false_negative": 0.3, "defect_induction": 0.05},
    "replacement": {
        "cost": {"good": 1, "defective": 1.4, "failed": 2},
        "duration_days": {"good": 1, "defective": 1, "failed": 1},
    },
    "demands": [
        {
            "name": "leak",
            "rate_per_year": 3.042,
            "unmet_cost": 20,
            "outage_days": {"working": 1, "failed": 2},
        },
        {
            "name": "contamination",
            "rate_per_year": 0.5,
            "unmet_cost": 50,
            "outage_days": {"working": 2, "failed": 4},
        },
    ],
    "loss_per_day": {"working": 25000, "failed": 50000, "maintenance": 50000},
}
