"""An uploaded file, the limits on what it may unpack to, and what has been said about it so far."""

from dataclasses import dataclass, field, replace
from typing import Literal

from app.errors import InputError, TooLargeError
from app.intake.options import (
    BreakFileOptions,
    CustomerFileOptions,
    PipeFileOptions,
    SourceFileOptions,
    ValveFileOptions,
)

Role = Literal["pipes", "breaks", "valves", "sources", "customers", "model"]
TITLES = {
    "pipes": "pipe register",
    "breaks": "break log",
    "valves": "valve register",
    "sources": "list of sources",
    "customers": "list of customers",
    "model": "model",
}
MOST_SPARSE_CELLS = 10_000_000
MOST_EMPTY_FOR_EACH_FILLED = 30


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)
    more: tuple["Upload", ...] = ()
    """Further files that were sent as the same part."""


@dataclass(frozen=True)
class IntakeLimits:
    """Each applies to one part of an upload, with all the files that are stacked in it."""

    unpacked_bytes: int = 2 * 2**30
    rows: int = 10_000_000
    columns: int = 1000
    cells: int = 150_000_000
    json_depth: int = 32
    record_bytes: int = 8 * 2**20
    """One row, with its geometry."""
    memory_bytes: int | None = None
    """Of the process that reads an upload. None leaves it to the size of the machine."""
    seconds: float = 3600


@dataclass(frozen=True)
class Source:
    """One file while it is being read."""

    role: Role
    options: PipeFileOptions | BreakFileOptions | ValveFileOptions | SourceFileOptions | CustomerFileOptions
    limits: IntakeLimits
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    within: str = ""
    """The sheet, layer or file, where the part has several."""

    @property
    def title(self) -> str:
        return TITLES[self.role] + (f" ({self.within})" if self.within else "")

    def narrowed(self, within: str) -> "Source":
        """For one sheet, layer or file. What is said of it is kept apart, since it may not be used."""
        return replace(self, notes=[], warnings=[], within=within)

    @property
    def named_columns(self) -> dict[str, str]:
        return self.options.columns.model_dump(exclude_none=True)

    def option(self, path: str) -> str:
        """An option's name, as a message gives it."""
        return f"options.{self.role}.{path}"

    def error(self, predicate: str, option: str | None = None) -> InputError:
        """`predicate` continues "The pipe register ...". It points at the option that would settle it."""
        pointer = f"/options/{self.role}/{option.replace('.', '/')}" if option else f"/{self.role}"
        return InputError(f"The {self.title} {predicate}", pointer)

    def warn(self, predicate: str) -> None:
        self.warnings.append(f"The {self.title} {predicate}")

    def too_large(self, limit: int, what: str, remedy: str) -> TooLargeError:
        return TooLargeError(
            f"The {self.title} is past the limit of {limit:,} {what}. {remedy}", f"/{self.role}"
        )

    def check_bytes(self, size: int) -> None:
        if size > self.limits.unpacked_bytes:
            raise self.too_large(
                self.limits.unpacked_bytes,
                "bytes unpacked (MAINSPLAN_MAX_UNPACKED_BYTES)",
                "Export fewer columns or rows.",
            )

    def check_record(self, size: int) -> None:
        if size > self.limits.record_bytes:
            raise self.too_large(self.limits.record_bytes, "bytes in one row", "Simplify or remove that row.")

    def check_shape(self, rows: int = 0, columns: int = 0) -> None:
        if rows > self.limits.rows:
            raise self.too_large(
                self.limits.rows, "rows (MAINSPLAN_MAX_ROWS)", "Upload the network one district at a time."
            )
        if columns > self.limits.columns:
            raise self.too_large(self.limits.columns, "columns", "Remove the columns that are not needed.")
        self.check_cells(rows * columns)

    def check_spread(self, rows: int, columns: int, filled: int) -> None:
        """A table is held as a full rectangle, so a few scattered cells could take gigabytes."""
        if rows * columns > max(MOST_SPARSE_CELLS, MOST_EMPTY_FOR_EACH_FILLED * filled):
            raise TooLargeError(
                f"The {self.title} has only {filled:,} cells, spread over {rows:,} rows and {columns:,} "
                "columns. Remove the stray cells beyond the table.",
                f"/{self.role}",
            )

    def check_cells(self, cells: int) -> None:
        if cells > self.limits.cells:
            raise self.too_large(self.limits.cells, "cells", "Remove the columns that are not needed.")
