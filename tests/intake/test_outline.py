"""The first look at a file."""

import pytest

from app.intake.options import NetworkOptions
from app.intake.outline import outline
from app.intake.source import IntakeLimits, Upload
from tests.support.shared import ROOT


def look(name, content, part=None, **options):
    return outline(Upload(name, content), part, NetworkOptions(**options), IntakeLimits())


@pytest.mark.parametrize("part", ["pipes", "breaks", "valves", "sources", "customers"])
def test_a_file_is_known_by_what_it_holds_when_its_name_says_nothing(part):
    assert look("export (3).csv", (ROOT / "examples" / f"{part}.csv").read_bytes()).parts == [part]


@pytest.mark.parametrize(
    ("name", "content", "parts"),
    [
        ("Water_Main_Breaks.csv", b"a,b\n1,2\n", ["breaks"]),
        ("Schieber.csv", b"a,b\n1,2\n", ["valves"]),
        ("mains 2024.csv", b"pipe_id,break_date\nA1,2020-01-02\n", ["breaks"]),
        ("mains.csv", b"id,date,length\nA1,1960-01-02,10\n", ["pipes"]),
        ("log.csv", b"pipe_id,F1\nA1,02/01/2020\n", ["breaks"]),
        ("town.txt", b"[TITLE]\n[JUNCTIONS]\n", ["model"]),
        ("notes.csv", b"a,b\n1,2\n", []),
        ("scan.pdf", b"%PDF-1.4", []),
        ("empty.csv", b"", []),
    ],
)
def test_the_guess(name, content, parts):
    assert look(name, content).parts == parts


def test_the_headers_follow_the_parts_options():
    content = b"a,b\nc,d\n1,2\n"
    assert look("x.csv", content, "breaks", breaks={"header_line": 2}).headers == {"c": ["1"], "d": ["2"]}
