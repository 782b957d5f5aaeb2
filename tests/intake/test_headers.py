"""The header is found by what the rows hold, and one that is merged or takes two rows is put together."""

from datetime import date

import pytest

from app.intake.columns.header_row import read_table
from app.intake.source import IntakeLimits, Source
from tests.intake.files import PIPES, as_csv, as_xlsx, load, options_of, upload, warned

BODY = [["A", 1950, "CI", 150, 100.5, "Mill Lane"], ["B", 1980, "DI", 200, 50, "Yew Road"]]
GROUPED = [["Pipe ID", "Installed", "Pipe details", None, None, "Street"]]
GROUPED += [[None, None, "Material", "Diameter (mm)", "Length (m)", None]]
PLAIN = ["Pipe ID", "Installed", "Material", "Diameter (mm)", "Length (m)", "Street"]


def table_of(content, role="pipes", **options):
    return read_table(
        upload(content), Source(role, getattr(options_of(**{role: options}), role), IntakeLimits())
    )


@pytest.mark.parametrize(
    ("rows", "merged", "expected"),
    [
        (GROUPED, ["A1:A2", "B1:B2", "C1:E1", "F1:F2"], PLAIN),
        ([["Register of mains"], [], *GROUPED], ["A1:F1", "A3:A4", "B3:B4", "C3:E3", "F3:F4"], PLAIN),
        ([["Identity", None, "Physical", None, None, "Place"], PLAIN], ["A1:B1", "C1:E1"], PLAIN),
        ([["Water mains"], PLAIN], ["A1:F1"], PLAIN),
        (
            [
                ["Pipe", "Year", "Material", "Diameter", "Length", "Street"],
                ["ID", "laid", None, "(mm)", "(m)"],
            ],
            [],
            ["Pipe ID", "Year laid", *PLAIN[2:]],
        ),
        (
            [["Pipe", "Install", None, None, None, None], ["ID", "Date", *PLAIN[2:]]],
            [],
            ["Pipe ID", "Install Date", *PLAIN[2:]],
        ),
    ],
    ids=["groups", "title and groups", "groups over all", "title", "wrapped", "wrapped at the bottom"],
)
@pytest.mark.parametrize("saved_as", ["xlsx", "csv"])
def test_a_header_of_two_rows_gives_the_same_register(rows, merged, expected, saved_as):
    content = as_xlsx(merged, Mains=rows + BODY) if saved_as == "xlsx" else as_csv(rows + BODY)
    network = load(content)
    assert network.pipe_columns.columns == expected
    assert network.pipes.equals(load(as_csv([PLAIN, *BODY])).pipes)
    assert network.set_aside.is_empty()


@pytest.mark.parametrize("save", [as_csv, lambda rows: as_xlsx(["A1:A2", "B1:C1", "D1:E1"], Log=rows)])
def test_a_name_under_two_groups_takes_its_group(save):
    rows = [["Pipe ID", "Repair", None, "Break", None], [None, "Date", "Crew", "Date", "Cause"]]
    log = save([*rows, ["A", "2020-03-09", "North", "2020-03-01", "Frost"]])
    assert load(PIPES, log).breaks["date"].to_list() == [date(2020, 3, 1)]


def test_a_first_row_of_words_is_still_data():
    valves = table_of("valve_id,type,status\nNorth,gate,open\nSouth,gate,closed\n", "valves")
    assert valves.cells.height == 2
    pipes = table_of(as_csv([PLAIN, ["A", None, "CI", "unknown", "n/a", "Main"], *BODY]))
    assert pipes.cells.height == 3


@pytest.mark.parametrize("note", ["Night work to accommodate a bakery", "date", "Date"])
def test_familiar_words_do_not_make_a_header_of_data(note):
    rows = [["JOB", "KIND", "RPT_DATE", "Stretch", "NOTES"], [901, "MAIN", "2018-02-03", "A", "Clamp"]]
    rows += [[902, "MAIN", "2019-03-14", "B", note], [903, "MAIN", "2020-01-20", "A", "Collar"]]
    assert table_of(as_csv(rows), "breaks").lines.to_list() == [2, 3, 4]


def test_years_may_head_columns_below_a_wide_title():
    rows = [["Town", "Water", "Mains", "By", "Year"], ["pipe_id", "length_m", "material", 2019, 2020]]
    assert table_of(as_csv([*rows, ["A", 10, "CI", 1, 0]])).cells.columns[0] == "pipe_id"


def test_rows_of_data_above_the_header_are_warned_of():
    assert warned(load(as_csv([*BODY, PLAIN, ["C", *BODY[0][1:]]])), "leaves out 2 rows")
    assert not warned(load(as_csv([["Exported", "2024-05-01"], PLAIN, *BODY])), "leaves out")


def test_a_cell_merged_down_belongs_to_each_of_its_rows():
    rows = {
        2: [None, "Pipe", "Break date"],
        3: [None, "A", date(2015, 1, 18)],
        4: [None, None, date(2017, 7, 4)],
    }
    rows |= {
        6: [None, "B", date(2018, 2, 1)],
        7: [None, None, date(2019, 5, 6)],
        8: [None, None, date(2020, 1, 2)],
    }
    rows |= {700_000: [None] * 300 + ["stray"]}
    table = table_of(as_xlsx(["B4:B6", "B7:B8"], Log=rows), "breaks")
    # Row 6 holds nothing of its own, and row 9 is outside the merged cell.
    assert dict(zip(table.lines, table.cells["Pipe"], strict=True)) == {
        4: "A", 5: "A", 7: "B", 8: "B", 9: None, 700_001: None
    }  # fmt: skip


def test_text_that_has_lost_its_merged_cells_says_so():
    log = "pipe_id,date\nA,2015-01-18\n,2016-02-01\nB,2017-07-04\n,2018-03-15\n"
    assert warned(load(PIPES, log), "If those were merged cells")
    assert not warned(load(PIPES, log + "A,2019-01-01\n"), "merged")


def test_a_workbook_tells_typed_text_from_true_numbers():
    rows = [["pipe_id", "length_m"], ["A", "1.250"], ["B", 1.125], ["C", "102,7"]]
    assert table_of(as_xlsx(Mains=rows)).as_text["length_m"].to_list() == [True, False, True]
    assert load(as_xlsx(Mains=rows)).pipes["length_m"].to_list() == [1250, 1.125, 102.7]


def test_a_length_that_is_merged_over_several_pipes_is_warned_of():
    rows = [PLAIN, BODY[0], [*BODY[1][:4], None, "Yew Road"]]
    assert warned(load(as_xlsx(["E2:E3"], Mains=rows)), "several pipes together")


def test_a_wide_title_does_not_beat_a_header_with_one_familiar_word():
    rows = [["Town of Ash", "Public Works"], ["Job", "Date", "Crew"], [1, "2020-01-02", "North"]]
    assert table_of(as_csv(rows), "breaks").cells.columns == rows[1]
