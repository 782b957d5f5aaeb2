"""What `pipe-fuzzy` answers."""

from app.analyses.base import Result
from app.schema import Output


class FuzzyInterval(Output):
    low: float
    """The least value."""
    high: float
    """The greatest value."""


class FuzzyBestAge(Output):
    group: str
    """The group's name."""
    low_years: float | None
    """The earliest best age. Null when it is always best not to replace within the horizon."""
    high_years: float | None
    """The latest. Null when it can be best not to replace within the horizon."""


class FuzzyCut(Output):
    """The range of each result while every input stays within its own cut at `alpha`."""

    alpha: float
    """The least plausibility allowed, from 0 to 1."""
    present_value: FuzzyInterval
    """The expected present value, at the given replacement ages."""
    repairs: FuzzyInterval
    """The expected number of repairs."""
    cheapest_inputs: dict[str, float]
    """The value of each fuzzy input, by its pointer, that gives the least present value."""
    dearest_inputs: dict[str, float]
    """The same for the greatest."""
    best_ages: list[FuzzyBestAge] | None
    """For each group, if `best_age` was asked for."""


class FuzzyInfluence(Output):
    """The effect of one input over its whole support, with the others at their most plausible."""

    input: str
    """Its JSON pointer in the request."""
    label: str
    """The same in words."""
    present_value: FuzzyInterval
    """The range of the expected present value."""
    repairs: FuzzyInterval
    """The range of the expected number of repairs."""
    swing: float
    """The width of the present value's range."""
    share: float
    """Its swing over the sum of all swings."""
    peaks_inside: bool
    """Whether the present value is least or greatest inside the support rather than at an end."""


class PipeFuzzyResult(Result):
    central_present_value: float
    """With every input at its most plausible value: for a trapezoid, the middle of its top."""
    central_repairs: float
    """The expected number of repairs at the same values."""
    cuts: list[FuzzyCut]
    """In the order of `alpha_levels`. A higher cut lies within a lower one."""
    influences: list[FuzzyInfluence]
    """Every fuzzy input, the greatest swing first."""
    relative_error: float
    """An estimate of the numerical error of the cuts' ends at the inputs found, as a fraction."""
