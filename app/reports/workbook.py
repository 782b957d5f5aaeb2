"""A job's report, or one of its tables, as an Excel workbook."""

import io
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from app.reports import formats, record
from app.reports.document import Document
from app.reports.sheet_rows import LARGEST_EXACT, LONGEST_TEXT, SheetRows, fill_sheets
from app.reports.tables import without_shapes

ROWS_PER_SHEET = 1_048_575
LONGEST_SHEET_NAME = 31
MOST_OUTLINE_ROWS = 2000
MOST_OUTLINE_ITEMS = 100
_SAMPLE_ROWS = 200
_SUMMARY_WIDTHS = (44, 26, 14, 50)
_ACCENT = "#0B4F7C"

Rows = Sequence[Sequence[object]]


def render_workbook(document: Document) -> bytes:
    """A summary sheet, then every row of every table."""
    book = _Book(document.finished_at)
    book.add_summary(document.title, _summary(document))
    for name, table in document.tables.items():
        book.add_table(name, without_shapes(table))
    return book.close()


def table_xlsx(name: str, table: pl.DataFrame) -> bytes:
    book = _Book()
    book.add_table(name, without_shapes(table))
    return book.close()


def _summary(document: Document) -> Iterator[tuple[str, Rows]]:
    shown = document.presentation
    yield "Recommendation", [[document.result.get("recommendation", "")]]
    yield "Headlines", [[one.label, one.value, one.unit, one.note] for one in shown.headlines]
    yield "Warnings", [[warning] for warning in record.warnings_of(document)]
    yield "Assumptions", [[assumption] for assumption in shown.assumptions]
    records = record.records_of(document.account)
    yield "Records", [[records]] if records else []
    for name, file in record.files_of(document.account).items():
        rows: list[Sequence[object]] = [["Rows read", file.read], ["Rows used", file.used]]
        rows += [[f"Set aside: {reason}", count] for reason, count in file.set_aside.items()]
        rows += [[f"Estimated: {field}", count] for field, count in file.estimated.items()]
        rows += [
            [f"Column: {field}", header, file.units.get(field)] for field, header in file.columns.items()
        ]
        yield name, [*rows, *([note] for note in file.notes)]
    yield "Provenance", [*document.provenance.items(), ("Finished", formats.moment(document.finished_at))]
    yield "Tables", [[name, len(table), "rows"] for name, table in document.tables.items()]
    figures = {
        key: value for key, value in document.result.items() if key not in ("recommendation", "warnings")
    }
    yield "Result", record.outline(figures, MOST_OUTLINE_ROWS, MOST_OUTLINE_ITEMS)
    yield "Request", record.outline(document.request, MOST_OUTLINE_ROWS, MOST_OUTLINE_ITEMS)


class _Book:
    def __init__(self, created: datetime | None = None) -> None:
        self._written = io.BytesIO()
        self._workbook = Workbook(self._written, {"in_memory": True})
        if created:
            self._workbook.set_properties({"created": created})
        self._styles: dict[str, Any] = {}
        self._tables: dict[int, tuple[pl.DataFrame, list[Any]]] = {}
        self._names_taken = {"history"}  # Excel keeps this one for itself.

    def add_summary(self, title: str, sections: Iterator[tuple[str, Rows]]) -> None:
        sheet = self._add_sheet("Summary")
        sheet.hide_gridlines(2)
        for column, width in enumerate(_SUMMARY_WIDTHS):
            sheet.set_column(column, column, width)
        _write(sheet, 0, 0, title, self._style(bold=True, font_size=18, font_color=_ACCENT))
        line = 1
        for name, rows in sections:
            if rows:
                heading = self._style(bold=True, font_color=_ACCENT, bottom=1)
                sheet.write_row(line + 1, 0, [name, "", "", ""], heading)
                for offset, row in enumerate(rows):
                    self._add_summary_row(sheet, line + 2 + offset, row)
                line += 2 + len(rows)

    def _add_summary_row(self, sheet: Any, line: int, row: Sequence[object]) -> None:
        wrapped = self._style(text_wrap=True, valign="top", align="left")
        if len(row) == 1:
            # Excel does not fit the height of merged cells.
            sheet.merge_range(line, 0, line, len(_SUMMARY_WIDTHS) - 1, "", wrapped)
            sheet.set_row(line, min(15 * (len(str(row[0])) // sum(_SUMMARY_WIDTHS) + 1), 400))
        for column, value in enumerate(row):
            style = wrapped
            if isinstance(value, int | float) and not isinstance(value, bool):
                style = self._style(num_format=_number_code(str(row[0]), [value]), valign="top", align="left")
            _write(sheet, line, column, value, style)

    def add_table(self, name: str, table: pl.DataFrame) -> None:
        sample = table.gather_every(len(table) // _SAMPLE_ROWS + 1)
        styles = [self._style(num_format=_column_code(column)) for column in sample]
        header = self._style(bold=True, font_color="white", bg_color=_ACCENT, num_format="@")
        for start in range(0, max(len(table), 1), ROWS_PER_SHEET):
            rows = table.slice(start, ROWS_PER_SHEET)
            sheet = self._add_sheet(name)
            for index, column in enumerate(sample):
                sheet.set_column(index, index, _width(column), styles[index])
                _write(sheet, 0, index, column.name, header)
            if table.width:
                sheet.autofilter(0, 0, len(rows), table.width - 1)
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            self._tables[len(self._workbook.worksheets())] = rows, styles

    def close(self) -> bytes:
        self._workbook.close()
        sheets = {
            number: SheetRows(table, [style.xf_index or 0 for style in styles])
            for number, (table, styles) in self._tables.items()
        }
        return fill_sheets(self._written.getvalue(), sheets)

    def _style(self, **properties: object) -> Any:
        key = repr(properties)
        if key not in self._styles:
            self._styles[key] = self._workbook.add_format(properties)
        return self._styles[key]

    def _add_sheet(self, wanted: str) -> Any:
        stem = re.sub(r"[^\w .()-]|[^\x00-\uffff]", "_", wanted).lstrip("- ").rstrip() or "Table"
        name, copy = stem[:LONGEST_SHEET_NAME], 1
        while name.lower() in self._names_taken:
            copy += 1
            name = stem[: LONGEST_SHEET_NAME - len(f" ({copy})")] + f" ({copy})"
        self._names_taken.add(name.lower())
        sheet = self._workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet


def _write(sheet: Any, line: int, column: int, value: object, style: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value, style)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) <= LARGEST_EXACT):
        sheet.write_number(line, column, value, style)
    elif value is not None:
        text = formats.shorten(formats.printable(str(value)), LONGEST_TEXT)
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would copy this into the file as markup. As fragments it is escaped.
            sheet.write_rich_string(line, column, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(line, column, text, style)


def _number_code(name: str, values: list[float]) -> str:
    if places := formats.coordinate_decimals(name, values):
        return "0." + "0" * places
    if formats.is_label(name, values):
        return "0"
    largest = max(map(abs, values), default=0)
    if largest >= formats.LARGEST_IN_FULL or 0 < largest < 1e-4:
        return "0.00E+00"
    return f"#,##0.{'0' * formats.decimals_for(values)}".rstrip(".")


def _column_code(sample: pl.Series) -> str:
    if sample.dtype.is_numeric():
        sizes = sample.cast(pl.Float64)
        return _number_code(sample.name, sizes.filter(sizes.is_finite()).to_list())
    return "yyyy-mm-dd" if sample.dtype == pl.Date else "General" if sample.dtype == pl.Boolean else "@"


def _width(sample: pl.Series) -> int:
    longest = max((len(str(value)) for value in sample), default=0)
    return min(max(len(sample.name) + 4, 16 if sample.dtype.is_float() else longest + longest // 3 + 2), 60)
