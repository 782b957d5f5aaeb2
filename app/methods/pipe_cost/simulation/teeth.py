"""Where the cost curve drops. That follows from the horizon and the replacement times, with no cost computed.

Tooth k is the range of ages at which replacement k is the first to fall past the horizon. Tooth 1 is never.
"""

import math
from dataclasses import dataclass

from app.methods.pipe_cost.model import Group

CLEAR = 4.0
"""Standard deviations of delay past a drop at which it is complete."""
_SIGNIFICANT_DIGITS = 5


@dataclass(frozen=True)
class Teeth:
    group: Group
    horizon_years: float

    def foot(self, tooth: int, clearance: float = CLEAR) -> float:
        """The age just past the tooth's drop, which random replacement times blur."""
        earlier, duration = tooth - 1, self.group.replacement.duration
        delay = duration.mean_years * max(earlier - clearance * duration.variation * math.sqrt(earlier), 0)
        room, present_age = self.horizon_years - delay, self.group.start.age_years
        age = (room + present_age) / tooth
        # Below the present age, the first replacement is at time 0.
        return max(age if age >= present_age or not earlier else room / earlier, 0.0)

    def containing(self, age: float) -> int:
        if age >= self.foot(1):
            return 1
        first = max(age - self.group.start.age_years, 0)
        return 1 + math.ceil(
            (self.horizon_years - first) / (age + self.group.replacement.duration.mean_years)
        )

    def slope(self, tooth: int) -> tuple[float, float]:
        """The ages between the tooth's own drop and the next, in the wrong order if the two run together."""
        return self.foot(tooth), self.foot(tooth - 1, -CLEAR) * (1 - 1e-6)


def round_up(age: float) -> float:
    """To few enough digits to quote. Upwards, and never onto a drop, where rounding would decide the cost."""
    places = _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(age))
    return round((math.floor(age * (1 + 1e-9) * 10.0**places) + 1) / 10.0**places, places)
