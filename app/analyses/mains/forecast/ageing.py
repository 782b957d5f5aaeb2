"""Whether the log shows ageing, and what a long forecast therefore rests on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from app.methods.mains.forecast.ageing import STEEPEST_LATE_SHAPE, TRUSTED_YEARS
from app.methods.mains.forecast.backtest import Learned
from app.methods.mains.forecast.history import Indices, sum_by
from app.wording import joined, spoken

ASSUMED_SHAPE = 2.0
"""A rate that grows in proportion to age."""
_WORTH_NAMING = 0.05
_YEARS_THAT_AGEING_SWAYS = 10


@dataclass(frozen=True)
class MaterialAgeing:
    shape: float
    low: float
    high: float
    """The ends of a 90% interval."""
    share_of_breaks: float
    """Of those expected in the next year."""

    @property
    def found(self) -> bool:
        return self.low > 1


def ageing_by_material(
    learned: Learned, material: Indices, names: list[str], rows: Indices
) -> dict[str, MaterialAgeing]:
    """For the pipes in `rows`; the material with most breaks comes first."""
    model = learned.model
    errors = np.sqrt(np.diag(model.fit.covariance())[model.training.problem.shapes])
    shapes, reach = model.shapes[learned.classes], ndtri(0.95) * errors[learned.classes]
    breaks = sum_by(material[rows], model.total(1)[rows], len(names))
    share = breaks / max(breaks.sum(), 1e-300)
    columns = np.column_stack([shapes, shapes - reach, shapes + reach, share])
    present = sorted(np.unique(material[rows]), key=lambda code: -share[code])
    return {names[code]: MaterialAgeing(*columns[code].tolist()) for code in present}


def ageing_notes(
    fitted: Mapping[str, MaterialAgeing], assumed: Mapping[str, float], years: float
) -> list[str]:
    """`years` runs from the end of the records."""
    notes = []
    main = {name: ageing for name, ageing in fitted.items() if ageing.share_of_breaks >= _WORTH_NAMING}
    if assumed:
        named = joined([f"{spoken(name)} {shape:g}" for name, shape in assumed.items()])
        notes.append(f"Ageing is assumed and not fitted, with the shapes: {named}.")
    lacking = {name: ageing for name, ageing in main.items() if not ageing.found and name not in assumed}
    if lacking and years > _YEARS_THAT_AGEING_SWAYS:
        named = joined(
            [
                f"{spoken(name)} (shape {fit.shape:.1f}, 90% interval {fit.low:.1f} to {fit.high:.1f})"
                for name, fit in lacking.items()
            ]
        )
        notes.append(
            f"The log shows no clear ageing in {named}, and the later years rest on that. A register that "
            "omits replaced pipes hides ageing. Set `ageing` to assume it: 2 is a rate in proportion to age."
        )
    shapes = {name: assumed.get(name, ageing.shape) for name, ageing in main.items()}
    steep = [f"{spoken(name)} ({shape:.1f})" for name, shape in shapes.items() if shape > STEEPEST_LATE_SHAPE]
    if steep and years > TRUSTED_YEARS:
        notes.append(
            f"The cap on growth binds: more than {TRUSTED_YEARS:.0f} years after the records, a rate grows "
            f"only in proportion to age (shape {STEEPEST_LATE_SHAPE:g}), which is slower than the shape of "
            f"{joined(steep)}. Those years are too low if the steeper growth lasts."
        )
    return notes
