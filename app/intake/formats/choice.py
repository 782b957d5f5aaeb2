"""Which of a file's sheets, layers or zipped files hold its table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from app.errors import InputError
from app.intake.columns.headers import count_fields
from app.intake.columns.table import Table
from app.intake.formats.layers import Layer
from app.intake.formats.stacking import Piece, are_versions, difference
from app.intake.formats.subjects import (
    DOUBTFUL,
    FOREIGN,
    HARMLESS,
    OTHER_NETWORKS,
    described,
    headers_for,
    named_subjects,
    shape_of,
    shown_subjects,
    subjects_of_path,
)
from app.intake.source import Source
from app.wording import counted, joined, listed, quoted

ROLES = {"pipes", "breaks", "valves", "sources", "customers"}
WRONG_SHAPES = {"pipes": ("point", "polygon"), "breaks": ("line", "polygon"), "valves": ("line", "polygon")}
# With this many fields, a table is plainly a register of some kind.
TELLING_FIELDS = 3


@dataclass
class Candidate:
    layer: Layer
    sample: Table
    load: Callable[[], Table]

    @property
    def role(self) -> str:
        return self.sample.source.role

    @cached_property
    def piece(self) -> Piece:
        return Piece(self.layer.label, self.load())

    @cached_property
    def _named(self) -> set[str]:
        own = self.layer.name if self.layer.kind != "file" else self.layer.name.rpartition(".")[0]
        around = self.layer.member.rpartition(".")[0]
        return subjects_of_path("/".join(filter(None, [around, own or self.layer.name])))

    @cached_property
    def foreign(self) -> frozenset[str]:
        subjects = self._named | shown_subjects(self.sample)
        return frozenset((subjects & FOREIGN.keys()) - HARMLESS.get(self.role, set()))

    @cached_property
    def fields(self) -> int:
        return count_fields(self.sample.cells.columns, self.sample.source)

    @cached_property
    def shape(self) -> str | None:
        return shape_of(self.sample)

    @property
    def is_another_part(self) -> bool:
        """Such as the break log, when the register is wanted. "Main breaks" names the log."""
        named = self._named & ROLES
        named = named - {"pipes"} if named & {"breaks", "valves"} else named
        return bool(named) and self.role not in named

    @property
    def is_log_of_mains(self) -> bool:
        return self.role == "breaks" and self._named & ROLES == {"pipes"}

    @property
    def has_wrong_shape(self) -> bool:
        return self.shape in WRONG_SHAPES.get(self.role, ())

    @cached_property
    def is_usable(self) -> bool:
        if self.role == "pipes":
            return self.fields > 0 and (self.shape == "line" or bool(headers_for(self.sample, "length")))
        if self.role == "breaks":
            dates = (self.sample.cells[header] for header in headers_for(self.sample, "date"))
            return any(column.str.contains(r"\d\d").sum() > column.count() / 2 for column in dates)
        return self.fields > 0 or self.shape == "point"

    @cached_property
    def merit(self) -> tuple[int, ...]:
        is_named = self.role in self._named and not self.is_another_part
        is_water = "water" in self._named | shown_subjects(self.sample)
        return (
            not self.sample.cells.is_empty(),
            self.is_usable,
            not self.foreign & OTHER_NETWORKS,
            -len(self.foreign),
            not self.has_wrong_shape,
            not self.is_another_part,
            is_water and (is_named or self.fields >= TELLING_FIELDS),
            is_named,
            self.fields,
            self.shape is not None,
            not self.layer.name.lower().endswith(".txt"),
        )

    def is_export_of(self, other: "Candidate") -> bool:
        """The same table in another format, such as mains.csv beside mains.shp."""
        mine, theirs = (each.layer.member or each.layer.name for each in (self, other))
        are_files = all(each.layer.member or each.layer.kind == "file" for each in (self, other))
        return are_files and mine != theirs and mine.rpartition(".")[0] == theirs.rpartition(".")[0]


def choose(candidates: Sequence[Candidate], unread: dict[str, InputError], source: Source) -> list[Candidate]:
    """The best, and those that continue it, in the file's order. `unread` holds those that gave no table."""
    visible = [each for each in candidates if not each.layer.hidden]
    if not visible:
        raise next(iter(unread.values()), source.error("holds no table. Export it again, with its rows."))
    leader = max(visible, key=lambda each: each.merit)
    if not leader.is_usable and unread and not leader.fields:
        raise next(iter(unread.values()))
    chosen, left_out = [leader], {}
    for each in candidates:
        if each is not leader and not each.sample.cells.is_empty():
            if reason := _why_not(each, chosen):
                left_out[each.layer.label] = each, reason
            else:
                chosen.append(each)
    _refuse_a_guess(leader, [each for each, _ in left_out.values() if not each.layer.hidden], source)
    chosen = [each for each in candidates if any(each is one for one in chosen)]
    close = [f"{label} ({reason})" for label, (each, reason) in left_out.items() if _is_rival(each, leader)]
    close += [
        f"{label} (it cannot be read)" for label, error in unread.items() if _may_hold_rows(label, error)
    ]
    _report(chosen, close, len(candidates) + len(unread), source)
    return chosen


def _why_not(other: Candidate, chosen: list[Candidate]) -> str | None:
    leader = chosen[0]
    if other.layer.hidden:
        return "it is hidden"
    if subjects := other.foreign - leader.foreign:
        return f"it seems to hold {described(subjects)}"
    # A log's sheet may well be named for the mains that broke.
    is_misplaced = other.is_another_part and not leader.is_another_part and not other.is_log_of_mains
    if is_misplaced or other.foreign != leader.foreign or other.foreign & OTHER_NETWORKS:
        return "it may hold something else"
    if any(other.is_export_of(each) for each in chosen):
        return "it seems to be the same table in another format"
    if other.shape != leader.shape and other.shape and leader.shape:
        return "its geometry is of another kind"
    if reason := difference(leader.sample, other.sample):
        return reason
    if any(are_versions(each.piece.table, other.piece.table) for each in chosen):
        return "it lists the same assets differently"
    return None


def _refuse_a_guess(leader: Candidate, others: list[Candidate], source: Source) -> None:
    rivals = [each for each in others if each.merit == leader.merit and not each.is_export_of(leader)]
    if leader.foreign - DOUBTFUL:
        # The right table may have lost only because its headers are not recognised.
        rivals += [
            each
            for each in others
            if not (each.foreign or each.is_another_part or each.has_wrong_shape)
            and each.sample.cells.width > 1
        ]
    elif source.role == "pipes" and leader.fields < TELLING_FIELDS and not named_subjects(leader.layer.name):
        # Beside sewers, a layer that is merely lines may be the roads.
        rivals += [each for each in others if each.foreign and each.fields > leader.fields]
    if rivals:
        option = leader.layer.option
        names = [each.layer.name for each in (leader, *rivals)]
        if len(set(names)) < len(names):
            option, names = "layer", [each.layer.member or each.layer.name for each in (leader, *rivals)]
        raise source.error(
            f"could be any of {listed(names)}, and they cannot be stacked. "
            f"Name the right one in {source.option(option)}.",
            option,
        )


def _is_rival(other: Candidate, leader: Candidate) -> bool:
    """Whether a user could have meant its rows to be read."""
    if difference(leader.sample, other.sample) is None:
        return True
    if other.has_wrong_shape or (other.is_another_part and not leader.is_another_part):
        return False
    is_alike = other.sample.cells.width == leader.sample.cells.width > 1
    is_named = other.role in named_subjects(other.layer.name)
    return is_alike or is_named or (other.is_usable and other.fields >= min(2, leader.fields))


def _may_hold_rows(label: str, refusal: InputError) -> bool:
    return not label.lower().endswith('.txt"') and not re.search(r"is empty\.|no list of", refusal.detail)


def _report(chosen: list[Candidate], left_out: list[str], offered: int, source: Source) -> None:
    option = chosen[0].layer.option
    used = joined([each.layer.label for each in chosen])
    if len(chosen) > 1:
        source.warn(
            f"was stacked from {counted(len(chosen), 'table')} with the same headers: {used}. "
            f"To read only one, name it in {source.option(option)}."
        )
    elif offered > 1:
        source.notes.append(f"Chose the {option} {quoted(chosen[0].layer.name)} from {offered}.")
    if left_out:
        source.warn(
            f"was read from {used}, and leaves out {joined(left_out)}. "
            f"If that is wrong, name the right one in {source.option(option)}."
        )
