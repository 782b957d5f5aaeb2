"""From dropped files to a stored network, and on to a plan."""

import io
import json
import re

import openpyxl
import polars as pl
from playwright.sync_api import expect

from tests.pages.visits import MARKUP
from tests.support.requests import BREAKS, PIPES

REGISTER = "pipe_id,installed,material,diameter_mm,length_m\n" + "".join(
    f"A{at},{1950 + at},cast iron,150,{100 + at}\n" for at in range(30)
)
LOG = "pipe_id,date,status\n" + "".join(
    f"A{at % 30},{2005 + at % 15}-{1 + at % 12:02}-{1 + at % 28:02},{'Closed' if at % 10 else 'Cancelled'}\n"
    for at in range(120)
)


def drop(page, **files):
    """By name, with _ for the dot."""
    named = ((".".join(name.rsplit("_", 1)), content) for name, content in files.items())
    page.locator("#picker").set_input_files(
        [
            {
                "name": name,
                "mimeType": "",
                "buffer": content if isinstance(content, bytes) else content.encode(),
            }
            for name, content in named
        ]
    )


def press(page, name):
    page.get_by_role("button", name=name).click()


def downloaded(page, role, name):
    with page.expect_download() as download:
        page.get_by_role(role, name=name, exact=True).click()
    return download.value.path().read_bytes()


def store(page):
    with page.expect_response(re.compile(r"/v1/networks\?$")):
        press(page, "Store the network")
    page.wait_for_url(re.compile(r"/networks/net_\w+"))
    return re.search(r"net_\w+", page.url)[0]


def test_from_two_files_with_a_column_to_pick_to_a_downloaded_plan(visit, default_service):
    visit.refusals.add(422)
    pipes, breaks = (pl.read_csv(path, infer_schema=False) for path in (PIPES, BREAKS))
    marked = pl.col("pipe_id") + pl.lit(MARKUP)
    pipes = pipes.with_columns(marked)
    # Two columns of dates under names that say nothing.
    later = (pl.col("date").str.to_date() + pl.duration(days=40)).cast(pl.String)
    breaks = breaks.select(marked, later.alias("F1"), pl.col("date").alias(MARKUP))
    held = default_service.http.get("/v1/networks").json()["items"]

    page = visit.open("/files")
    visit.check()
    drop(page, mains_csv=pipes.write_csv(), repairs_csv=breaks.write_csv())
    column = page.get_by_label("Break log: column for Date")
    expect(column).to_have_attribute("aria-invalid", "true")
    expect(column).to_be_focused()
    expect(page.get_by_role("button", name="Store the network")).to_be_hidden()
    visit.check()
    column.blur()
    page.get_by_role("link", name="Date column").click()
    expect(column).to_be_focused()

    column.select_option(MARKUP)
    expect(page.get_by_role("button", name="Store the network")).to_be_visible()
    expect(page.locator(".value").first).to_have_text(f"{pipes.height:,}")
    expect(page.get_by_role("row").filter(has=column)).to_contain_text(breaks[MARKUP][0])
    visit.check()
    options = json.loads(downloaded(page, "button", "Download the options"))
    assert options == {"breaks": {"columns": {"date": MARKUP}}}
    assert page.locator("main img, main script").count() == 0
    assert default_service.http.get("/v1/networks").json()["items"] == held

    page.get_by_label("Name", exact=True).fill(MARKUP)
    network = default_service.http.get(f"/v1/networks/{store(page)}").json()
    assert (network["name"], network["options"]) == (MARKUP, options)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    page.get_by_role("link", name="Plan", exact=True).click()
    page.get_by_label("Budget a year").fill("300000")
    page.get_by_label("Budget a year").press("Enter")
    expect(page.locator(".recommendation")).to_be_visible()
    visit.check()

    workbook = openpyxl.load_workbook(io.BytesIO(downloaded(page, "link", "Workbook (XLSX)")), read_only=True)
    cells = {cell for sheet in workbook for row in sheet.iter_rows(values_only=True) for cell in row}
    assert page.locator(".recommendation").inner_text() in cells
    assert cells & set(pipes["pipe_id"])
    for path in ("/", "/jobs", f"/networks/{network['id']}/files"):
        expect(visit.open(path).get_by_text(MARKUP).filter(visible=True).first).to_be_visible()
        assert page.locator("main img, main script").count() == 0
        visit.check()


def test_a_suggested_filter_takes_one_click_and_saved_options_can_be_dropped_in(visit):
    page = visit.open("/files")
    drop(page, a_csv=REGISTER, b_csv=LOG + "Z9,2010-01-01,Closed\n")
    page.get_by_text("Unknown pipe: 1 row").click()
    expect(page.get_by_role("row", name="Z9,2010-01-01")).to_contain_text("122")
    used = int(page.locator(".value").nth(1).inner_text())
    press(page, "Apply: Leave out the cancelled")
    expect(page.locator(".value").nth(1)).not_to_have_text(str(used))
    filtered, options = (
        page.locator(".value").nth(1).inner_text(),
        downloaded(page, "button", "Download the options"),
    )
    assert json.loads(options) == {"breaks": {"drop": {"status": ["Cancelled"]}}}

    drop(visit.open("/files"), a_csv=REGISTER, b_csv=LOG, options_json=options)
    expect(page.locator(".value").nth(1)).to_have_text(filtered)


def test_a_workbook_gives_both_parts_and_its_sheet_and_date_order_are_picked_from_lists(
    visit, default_service
):
    visit.refusals.add(422)
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    log = "pipe_id,date\n" + "".join(
        f"A{at},{1 + at % 12:02}/{1 + at % 7:02}/{2000 + at}\n" for at in range(20)
    )
    for name, text in (
        ("North mains", REGISTER),
        ("South mains", REGISTER.replace(",150,", ",200,")),
        ("Breaks", log),
    ):
        sheet = workbook.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    workbook.save(content := io.BytesIO())

    page = visit.open("/files")
    drop(page, export_xlsx=content.getvalue())
    for pointer, choice in (("pipes/sheet", "South mains"), ("breaks/date_order", "Month first")):
        control = page.locator(f"[data-pointer='/options/{pointer}']")
        expect(control).to_have_attribute("aria-invalid", "true")
        control.select_option(label=choice)
    expect(page.get_by_role("button", name="Store the network")).to_be_visible()
    page.get_by_label("Pipe register: unit of Length").select_option("ft")
    tables = f"/v1/networks/{store(page)}/tables"

    pipes, breaks = (
        pl.read_csv(default_service.http.get(f"{tables}/{name}.csv").content) for name in ("pipes", "breaks")
    )
    assert pipes.filter(pipe_id="A0").select("diameter_mm", "length_m").row(0) == (200, 30.48)
    assert breaks.filter(pipe_id="A8")["date"].item() == "2008-09-02"


def test_a_network_takes_more_breaks_and_a_newer_register(visit, default_service):
    options = {"breaks": {"drop": {"status": ["Cancelled"]}}, "records": {"to": "2021-12-31"}}
    sent = {
        "files": {"pipes": REGISTER.encode(), "breaks": LOG.encode()},
        "data": {"options": json.dumps(options)},
    }
    before = default_service.http.post("/v1/networks", **sent).json()

    page = visit.open(f"/networks/{before['id']}/files")
    drop(page, breaks_csv="pipe_id,date,status\nA1,2020-03-04,Closed\nA2,2020-03-05,Cancelled\n")
    press(page, "Store as a new version")
    expect(page.get_by_text("Version 2")).to_be_visible()
    drop(page, pipes_csv=REGISTER + "B1,2019,PVC,100,50\n")
    expect(page.locator("#reading .value").first).to_have_text("31")
    visit.check()
    press(page, "Store as a new version")
    expect(page.get_by_text("Version 3")).to_be_visible()

    after = default_service.http.get(f"/v1/networks/{before['id']}").json()
    assert (after["pipes"]["used"], after["breaks"]["used"]) == (31, before["breaks"]["used"] + 1)
    assert after["options"] == options
