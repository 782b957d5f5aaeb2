"""Break records as a request states them."""

from bisect import bisect_right
from operator import itemgetter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.errors import InputError
from app.methods.breaks.records import Group
from app.schema import Input

Age = Annotated[float, Field(ge=0, le=1e9)]
FitMethod = Literal["maximum_likelihood", "log_log"]
TimeUnit = Literal["years", "days"]
_LEAST_AGE = 1e-12


class BreakGap(Input):
    from_age: Age
    """The age at which the records stop."""
    to_age: Age
    """The age at which they resume."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_age <= self.from_age:
            raise ValueError(f"to_age is {self.to_age:g}; make it greater than from_age, {self.from_age:g}.")
        return self


class BreakHistory(Input):
    """One pipe, or several that were watched over the same ages. Include those that never broke."""

    id: str | None = Field(None, max_length=200)
    """Your own name for the entry, used in the table."""
    count: int = Field(1, ge=1, le=10**7)
    """How many pipes the entry stands for."""
    observed_from: Age = 0.0
    """The age at which the records start."""
    observed_to: Age
    """The age at which they end."""
    gaps: list[BreakGap] = Field(default_factory=list, max_length=1000)
    """Spans between those ages for which there are no records. They may overlap."""
    break_ages: list[Age] | None = Field(None, max_length=1_000_000)
    """The age at each break on any of the entry's pipes, in any order. Ties are allowed."""
    breaks: int | None = Field(None, ge=0, le=10**7)
    """Their total number, where the ages are not known."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.observed_to - self.observed_from < _LEAST_AGE:
            raise ValueError(
                f"observed_to is {self.observed_to:g}; make it greater than observed_from, "
                f"{self.observed_from:g}, by at least {_LEAST_AGE:g}."
            )
        if self.break_ages is None and self.breaks is None:
            raise ValueError("Give break_ages, or their number as breaks; [] or 0 means that none happened.")
        if self.break_ages is not None and self.breaks not in (None, len(self.break_ages)):
            raise ValueError(
                f"breaks is {self.breaks} but break_ages lists {len(self.break_ages)}; give only one of them."
            )
        return self

    def to_group(self, pointer: str) -> Group:
        spans = self._spans(pointer)
        for place, age in enumerate(self.break_ages or ()):
            if not spans[0][0] <= age <= spans[-1][1] or (self.gaps and not _covers(spans, age)):
                raise InputError(self._unwatched(age), f"{pointer}/break_ages/{place}")
            if age < _LEAST_AGE:
                raise InputError(
                    f"A break at age {age:g} leaves no finite estimate, because the rate there is infinite "
                    "for every shape below 1. Give its true age, however small, or leave it out as a fault "
                    "of installation.",
                    f"{pointer}/break_ages/{place}",
                )
        return Group(spans, self.count, self.break_ages or (), 0 if self.break_ages else self.breaks or 0)

    def _spans(self, pointer: str) -> list[tuple[float, float]]:
        spans, start = [], self.observed_from
        for place, gap in sorted(enumerate(self.gaps), key=lambda entry: entry[1].from_age):
            if gap.from_age < self.observed_from or gap.to_age > self.observed_to:
                raise InputError(
                    f"The gap from {gap.from_age:g} to {gap.to_age:g} reaches outside the ages observed; "
                    f"keep it between {self.observed_from:g} and {self.observed_to:g}.",
                    f"{pointer}/gaps/{place}",
                )
            if gap.from_age - start >= _LEAST_AGE:
                spans.append((start, gap.from_age))
            start = max(start, gap.to_age)
        if self.observed_to - start >= _LEAST_AGE:
            spans.append((start, self.observed_to))
        if not spans:
            raise InputError("The gaps cover every age observed; remove the entry.", f"{pointer}/gaps")
        return spans

    def _unwatched(self, age: float) -> str:
        if self.observed_from <= age <= self.observed_to:
            return f"The break at age {age:.10g} lies in a gap in the records; correct the age or the gap."
        return (
            f"The break at age {age:.10g} lies outside the ages observed, {self.observed_from:.10g} to "
            f"{self.observed_to:.10g}; correct the age, or widen observed_from and observed_to."
        )


def _covers(spans: list[tuple[float, float]], age: float) -> bool:
    return age <= spans[bisect_right(spans, age, key=itemgetter(0)) - 1][1]


class BreakFitRequest(Input):
    pipes: list[BreakHistory] = Field(min_length=1, max_length=250_000)
    """Pipes that are alike, so that one law suits them all."""
    time_unit: TimeUnit = "years"
    """The unit of every age. It leaves the fit alone, and sets `coefficient_years` and the labels."""
    method: FitMethod = "maximum_likelihood"
    """`log_log` is the straight line of Amuji et al., offered for comparison."""
    shape: float | None = Field(None, ge=0.01, le=100)
    """A known shape, to fit the coefficient alone."""
    confidence: float = Field(0.95, ge=0.5, le=0.9999)
    """Of the intervals. The tests are read at 1 - confidence."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.shape is not None and self.method == "log_log":
            raise ValueError(f"shape is {self.shape:g}, but log_log always fits it; leave out one of them.")
        return self

    def groups(self) -> list[Group]:
        return [pipe.to_group(f"/pipes/{place}") for place, pipe in enumerate(self.pipes)]
