"""XLSX. Each sheet is a layer."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import fastexcel
import polars as pl

from app.intake.formats.archive import Archive
from app.intake.formats.grid import Grid, numbered
from app.intake.formats.layers import Layer
from app.intake.formats.sheet_survey import Survey, surveyed_copy
from app.intake.source import Source
from app.wording import quoted

BOOK, RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
PROPERTIES = ("docprops/app.xml", "docprops/core.xml")
EARLY_DATE = r"^1[78]\d\d-\d\d-\d\d \d\d:"
MOST_SHEETS = 200


def is_workbook(archive: Archive) -> bool:
    return BOOK in map(str.lower, archive.names)


def workbook_layers(archive: Archive, source: Source, held: ExitStack) -> list[Layer]:
    # Windows cannot remove a file that the reader still has open.
    folder = held.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    path = Path(folder, "workbook.xlsx")
    surveys = surveyed_copy(archive, path, source)
    with _refusing_damage(source):
        book = fastexcel.read_excel(path)
        entries = _sheet_entries(archive)
    if len(book.sheet_names) > MOST_SHEETS:
        raise source.too_large(MOST_SHEETS, "sheets", "Save the one sheet as a workbook of its own.")
    layers, counts_from_30th = [], _counts_from_30th(archive)
    for name in book.sheet_names:
        member, hidden = entries.get(name, ("", False))
        sheet = _Sheet(book, name, surveys.get(member, Survey()), counts_from_30th)
        layers.append(Layer("sheet", name, sheet.load, sheet.sample, hidden and len(book.sheet_names) > 1))
    return layers


@contextmanager
def _refusing_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the Rust reader arrives as a BaseException that cannot be imported.
        damage = (fastexcel.FastExcelError, ElementTree.ParseError, LookupError)
        if isinstance(error, damage) or type(error).__name__ == "PanicException":
            raise source.error("is a damaged workbook. Open it and save it again as XLSX or CSV.") from None
        raise


def _sheet_entries(archive: Archive) -> dict[str, tuple[str, bool]]:
    """For each sheet's name, the member that holds it, and whether it is hidden."""
    members = {name.lower(): name for name in archive.names}
    relations, book = (ElementTree.fromstring(archive.read(members[name])) for name in (RELATIONS, BOOK))
    targets = {relation.get("Id"): relation.get("Target", "").lower() for relation in relations}
    entries = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        relation = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = "xl/" + targets.get(relation, "").lstrip("/").removeprefix("xl/")
        entries[sheet.get("name", "")] = member, sheet.get("state", "visible") != "visible"
    return entries


def _counts_from_30th(archive: Archive) -> bool:
    """Excel has no dates before 1900. The reader counts them back from 31 December 1899, as XlsxWriter does,
    but openpyxl and LibreOffice count from the 30th."""
    properties = (name for name in archive.names if name.lower() in PROPERTIES)
    return any(re.search(rb"(?i)openpyxl|libreoffice", archive.head(name)) for name in properties)


@dataclass
class _Sheet:
    book: fastexcel.ExcelReader
    name: str
    survey: Survey
    counts_from_30th: bool

    def _as(self, kind: Literal["string", "float", "duration", "boolean"]) -> fastexcel.ExcelSheet:
        return self.book.load_sheet(self.name, header_row=None, skip_rows=0, dtypes=kind)

    @cached_property
    def _text(self) -> tuple[pl.DataFrame, list[int]]:
        """The cells, and the number that each column has in the file."""
        sheet = self._as("string")
        columns = [self.survey.column_at(column.absolute_index) for column in sheet.selected_columns]
        return sheet.to_polars(), columns

    def sample(self, source: Source) -> Grid:
        with _refusing_damage(source):
            return self._grid(self._text[0], None).thinned()

    def load(self, source: Source) -> Grid:
        source.notes.append(f"Format: XLSX, sheet {quoted(self.name)}.")
        with _refusing_damage(source):
            text = self._text[0]
            # Text keeps only nine decimals of a number, so long ones are fetched again.
            if any(column.str.contains(r"^-?\d+\.\d{8,9}$").any() for column in text):
                exact = self._as("float").to_polars()
                text = pl.DataFrame([_with_all_digits(column, exact[column.name]) for column in text])
            if self.counts_from_30th and any(column.str.contains(EARLY_DATE).any() for column in text):
                serials = self._as("duration").to_polars()
                text = pl.DataFrame([_a_day_earlier(column, serials[column.name]) for column in text])
            # Only a true number can be read as true or false.
            truth = self._as("boolean").to_polars() if self.survey.has_numbers_as_text else None
            return self._grid(text, truth)

    def _grid(self, text: pl.DataFrame, truth: pl.DataFrame | None) -> Grid:
        day = pl.all().str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1").str.replace_all("_x000D_", "")
        cells = text.select(day).rename({old: str(at) for at, old in enumerate(text.columns)})
        lines = numbered(cells.height)
        if self.survey.rows is not None:
            lines = self.survey.rows.head(cells.height)
        as_text = {
            column.name: column.is_not_null() & marks.is_null()
            for column, marks in zip(cells, () if truth is None else truth, strict=False)
        }
        return _unmerged(Grid(cells, lines, as_text=as_text), self.survey.merges, self._text[1])


def _unmerged(grid: Grid, merges: pl.DataFrame, columns: list[int]) -> Grid:
    """A cell that is merged downwards belongs to each of its rows that holds anything else."""
    if merges.is_empty() or grid.cells.is_empty():
        return grid
    cells, as_text, merged = grid.cells, dict(grid.as_text), {}
    has_own = cells.select(pl.any_horizontal(pl.all().str.strip_chars() != "").fill_null(False)).to_series()
    rows = pl.DataFrame({"line": grid.lines, "has_own": has_own}).with_row_index("row")
    tops = merges.join(rows.select(top="line", top_row="row"), on="top").sort("top")
    for (number,), ranges in tops.group_by("column"):
        if number in columns:
            name = str(columns.index(number))
            within = (pl.col("line") <= pl.col("bottom")) & pl.col("has_own")
            taken = rows.join_asof(ranges, left_on="line", right_on="top").select(
                pl.when(within).then("top_row").otherwise("row")
            )
            filled = cells[name].gather(taken.to_series())
            merged[name] = filled.is_not_null() & cells[name].is_null()
            cells = cells.with_columns(filled)
            if name in as_text:
                as_text[name] = as_text[name].gather(taken.to_series())
    return replace(grid, cells=cells, as_text=as_text, merged=merged)


def _a_day_earlier(text: pl.Series, serials: pl.Series) -> pl.Series:
    """Only true date cells have a serial; a date typed as text is right already."""
    day = text.str.head(10).str.to_date("%Y-%m-%d", strict=False).dt.offset_by("-1d").cast(pl.String)
    return day.zip_with(
        (text.str.contains(EARLY_DATE) & (serials.to_physical() < 0)).fill_null(False), text
    ).alias(text.name)


def _with_all_digits(text: pl.Series, exact: pl.Series) -> pl.Series:
    lost = (text.cast(pl.Float64, strict=False) - exact).abs()
    return (
        exact.cast(pl.String).zip_with(((lost > 0) & (lost < 1e-9)).fill_null(False), text).alias(text.name)
    )
