import io
import math
from datetime import date, datetime

import openpyxl
import polars as pl
import pytest

from app.reports import sheet_rows, workbook
from app.reports.workbook import render_workbook, table_xlsx
from tests.reports.documents import document, full_document


def opened(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def test_cells_keep_their_types():
    table = pl.DataFrame(
        {
            "pipe_id": ["007", " 1e5 ", None],
            "gain": [-1234.5678, math.nan, 1e-300],
            "year": [2031, None, 2032],
            "seed": [2**53 - 1, -5, 0],
            "laid": [date(1975, 6, 1), date(1888, 1, 2), None],
            "lined": [True, False, None],
            "level": pl.Series(["low", None, "low"], dtype=pl.Enum(["low"])),
            "nothing": [None, None, None],
        }
    )
    sheet = opened(table_xlsx("pipes", table))["pipes"]
    assert list(sheet.values) == [
        tuple(table.columns),
        ("007", -1234.5678, 2031, "9007199254740991", datetime(1975, 6, 1), True, "low", None),
        (" 1e5 ", None, None, -5, "1888-01-02", False, None, None),
        (None, 1e-300, 2032, 0, None, None, "low", None),
    ]
    assert [cell.number_format for cell in sheet[2][:3]] == ["@", "#,##0", "0"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:H4")


@pytest.mark.parametrize(
    "text", ["=1+1", "{=A1}", "https://example.org", "<r><t>a</t></r>", "</t><f>1</f>&amp;"]
)
def test_users_text_is_text_in_every_sheet(text):
    book = opened(render_workbook(full_document(text, count=3)))
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert book["Summary"]["A1"].value == book["pipes"]["H1"].value == book["pipes"]["H2"].value == text


def test_a_second_reader_gets_awkward_text_back():
    table = pl.DataFrame(
        {"^.*$": ["a\x01b", "_x0041_", "one\r\ntwo", "東京 🚰"], "row": ["1", "2", "3", "4"]}
    )
    assert pl.read_excel(table_xlsx("notes", table)).rows() == table.rows()


def test_text_too_long_for_a_cell_shows_that_it_was_cut():
    cell = opened(table_xlsx("notes", pl.DataFrame({"note": ["x" * 40_000]})))["notes"]["A2"]
    assert cell.value == "x" * 32_766 + "…"


def test_sheet_names_are_legal_and_distinct():
    names = ["summary", "History", "='[a]/b'", "", "x" * 40, "X" * 41]
    book = opened(render_workbook(document(tables=dict.fromkeys(names, pl.DataFrame()))))
    assert book.sheetnames[1:] == [
        "summary (2)",
        "History (2)",
        "___a__b_",
        "Table",
        "x" * 31,
        "X" * 27 + " (2)",
    ]


def test_a_long_table_continues_on_further_sheets(monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 4)
    monkeypatch.setattr(sheet_rows, "_CELLS_AT_ONCE", 3)
    content = table_xlsx("pipes", pl.DataFrame({"rank": range(9)}))
    # This way of reading trusts the extent that each sheet declares.
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    assert {sheet.title: [value for (value,) in sheet.values] for sheet in book} == {
        "pipes": ["rank", 0, 1, 2, 3],
        "pipes (2)": ["rank", 4, 5, 6, 7],
        "pipes (3)": ["rank", 8],
    }


def test_the_summary_gives_the_decision_first_and_what_it_rests_on():
    book = opened(render_workbook(full_document()))
    rows = [row[:2] for row in book["Summary"].values if any(row)]
    assert book.sheetnames == ["Summary", "pipes", "set_aside"]
    assert rows[2] == ("Renew 12 pipes.", None)
    assert {
        ("Spend", 1234567.8),
        ("The log is short.", None),
        ("A break costs 12,000.", None),
        ("Set aside: duplicate_id", 50),
        ("pipes", 400),
        ("costs.per_break", 12000),
        ("Job", "job-1"),
    } <= set(rows)
