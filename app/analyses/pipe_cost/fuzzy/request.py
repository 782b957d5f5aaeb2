"""The request of `pipe-fuzzy`: the pipe model's own fields, where each parameter may be a fuzzy number."""

import copy
import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Discriminator, Field, Tag, TypeAdapter, ValidationError, create_model, field_validator

from app.analyses.common.discount import (
    DiscountConstant,
    DiscountInput,
    DiscountNone,
    DiscountVasicek,
    check_discount,
)
from app.analyses.pipe_cost.request import (
    PipeDurationByMean,
    PipeDurationWithSpread,
    PipeGroup,
    PipeHazard,
    PipeModelInput,
    PipeService,
)
from app.errors import InputError
from app.methods.discounting import Discount
from app.methods.pipe_cost.box_search import Point
from app.methods.pipe_cost.fuzzy import FuzzyNumber, Role, Vague
from app.methods.pipe_cost.model import Group
from app.schema import Input

Path = tuple[str, ...]
_DISCOUNT: TypeAdapter[DiscountInput] = TypeAdapter(DiscountInput)


class PipeFuzzyNumber(Input):
    """A value that is known only roughly."""

    fuzzy: list[float] = Field(min_length=3, max_length=4)
    """A triangle [lowest, most plausible, highest], or a trapezoid with two ends for the most plausible."""

    @field_validator("fuzzy")
    @classmethod
    def _ascends(cls, corners: list[float]) -> list[float]:
        if corners != sorted(corners):
            raise ValueError(f"{corners} does not ascend. List the values from the lowest to the highest.")
        return corners


def _loosen(model: type[Input], *, numbers: bool = True, **nested: Any) -> Any:
    """A copy of a request model whose numbers may be fuzzy. The original still checks each crisp version."""
    fields: dict[str, Any] = {}
    for name, original in model.model_fields.items():
        annotation, field = nested.get(name, original.annotation), original
        if numbers and original.annotation is float:
            crisp = Annotated[float, *original.metadata, Tag("number")]
            shape = Discriminator(lambda value: "object" if isinstance(value, dict | Input) else "number")
            annotation = Annotated[crisp | Annotated[PipeFuzzyNumber, Tag("object")], shape]
            field = Field(original.default, description=original.description)
        elif name in nested and original.discriminator:
            field = Field(
                original.default, description=original.description, discriminator=original.discriminator
            )
        fields[name] = (annotation, field)
    return create_model(f"Fuzzy{model.__name__}", __base__=Input, __doc__=model.__doc__, **fields)


_FuzzyService = _loosen(PipeService, duration=_loosen(PipeDurationByMean) | _loosen(PipeDurationWithSpread))
_FuzzyGroup = _loosen(PipeGroup, hazard=_loosen(PipeHazard), repair=_FuzzyService, replacement=_FuzzyService)
_FuzzyModel = _loosen(
    PipeModelInput,
    numbers=False,
    discount=DiscountNone | _loosen(DiscountConstant) | _loosen(DiscountVasicek),
    groups=list[_FuzzyGroup],  # type: ignore[valid-type]
)


class PipeFuzzyInput(_FuzzyModel):  # type: ignore[misc,valid-type]
    """Groups of pipes whose hazard, cost, duration and rate parameters may each be {"fuzzy": [...]}."""

    alpha_levels: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        [0, 0.25, 0.5, 0.75, 1], min_length=1, max_length=21
    )
    """One cut for each. At 0 it spans all that is possible, and at 1 only the most plausible."""
    best_age: bool = False
    """Also give the cuts of each group's best replacement age, which takes much longer."""
    search: Literal["whole_cut", "ends_only"] = "whole_cut"
    """`ends_only` tries each input at the two ends of its cut alone, for comparison with published figures.
    It misses an extreme that lies between them."""


class FuzzyField(NamedTuple):
    """Where a fuzzy number stands in the request."""

    group: int | None
    """None for the discount."""
    path: Path
    number: FuzzyNumber

    @property
    def pointer(self) -> str:
        return "/".join([_root(self.group), *self.path])


class FuzzyRequest:
    """A request taken apart into its discount, its groups and their fuzzy numbers."""

    def __init__(self, request: PipeFuzzyInput) -> None:
        document = request.model_dump(exclude_unset=True, warnings=False)
        self.horizon_years: float = document["horizon_years"]
        self.ends_only = request.search == "ends_only"
        self.fields: list[FuzzyField] = []
        """The discount's, then each group's."""
        self.discount: Vague[Discount] = self._vague(document["discount"], None)
        self.groups: list[Vague[Group]] = [
            self._vague(group, position) for position, group in enumerate(document["groups"])
        ]

    def check_extremes(self) -> None:
        """Raise InputError unless every combination of values makes a valid model."""
        for rates in itertools.product(*((each.low, each.high) for each in self.discount.numbers)):
            discount = self.discount.build(rates)
            try:
                check_discount(discount, self.horizon_years)
            except ValueError as error:
                raise InputError(str(error), "/discount") from None
        for position in range(len(self.groups)):
            # The one rule that joins two parameters is a spread's limit, which the shortest mean tests.
            self.busiest(position)
            vague = self.groups[position]
            vague.build(tuple(number.low for number in vague.numbers))
            vague.build(tuple(number.high for number in vague.numbers))

    def busiest(self, position: int) -> Group:
        """The group with its highest hazard and its shortest services."""
        fields = self._fields_of[position]
        values = (each.number.low if each.path[-1] == "mean_days" else each.number.high for each in fields)
        return self.groups[position].build(tuple(values))

    @functools.cached_property
    def _fields_of(self) -> dict[int | None, list[FuzzyField]]:
        owned: dict[int | None, list[FuzzyField]] = {owner: [] for owner in (None, *range(len(self.groups)))}
        for field in self.fields:
            owned[field.group].append(field)
        return owned

    def _vague(self, template: dict[str, Any], group: int | None) -> Vague[Any]:
        fields = [FuzzyField(group, path, number) for path, number in _fuzzy_numbers(template, ())]
        self.fields += fields

        def build(point: Point) -> Discount | Group:
            crisp = copy.deepcopy(template)
            for field, value in zip(fields, point, strict=True):
                functools.reduce(operator.getitem, field.path[:-1], crisp)[field.path[-1]] = value
            try:
                if group is None:
                    return _DISCOUNT.validate_python(crisp).to_model()
                return PipeGroup.model_validate(crisp).to_model(group)
            except ValidationError as error:
                raise _refusal(error, crisp).under(_root(group)) from None

        return Vague(tuple(field.number for field in fields), build)


def _root(group: int | None) -> str:
    return "/discount" if group is None else f"/groups/{group}"


def _fuzzy_numbers(node: dict[str, Any], path: Path) -> Iterator[tuple[Path, FuzzyNumber]]:
    if corners := node.get("fuzzy"):
        role: Role = "delay" if path == ("replacement", "duration", "mean_days") else "other"
        role = "price" if path[-1] in ("fixed_cost", "cost_per_day") else role
        yield path, FuzzyNumber(corners[0], corners[1], corners[-2], corners[-1], role)
    for name, child in node.items():
        if isinstance(child, dict):
            yield from _fuzzy_numbers(child, (*path, name))


def _refusal(error: ValidationError, crisp: Any) -> InputError:
    first, pointer = error.errors()[0], ""
    for step in first["loc"]:
        # The other steps name a member of a union.
        if isinstance(crisp, dict) and step in crisp:
            crisp, pointer = crisp[step], f"{pointer}/{step}"
    if isinstance(crisp, dict):
        return InputError(first["msg"].removeprefix("Value error, "), pointer)
    rule = first["msg"].removeprefix("Input ")
    return InputError(f"The fuzzy number reaches {crisp:g}, but every value {rule}. Narrow it.", pointer)
