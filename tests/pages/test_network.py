"""A network's page, in a synthetic town whose every id and street holds markup."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.pages.test_signing_in import make_key, sign_in
from tests.pages.visits import MARKUP
from tests.support.requests import bearer
from tests.support.towns import Town

TILE = ".leaflet-network-pane .leaflet-tile-loaded"


def with_markup(text):
    quoted = MARKUP.replace('"', '""')
    return re.sub(r"\b[PV]\d{3,}\b|\w+ \w+ \(ward \d+\)", lambda found: f'"{found[0]}{quoted}"', text)


def assert_text_stayed_text(page):
    assert page.locator("img[src=x], [onerror]").count() == 0


@pytest.fixture(scope="module")
def town(lasting_services):
    return Town(lasting_services("default"), edit=with_markup)


def test_from_no_results_to_a_pipe_and_the_valves_that_shut_it(visit, town):
    page = visit.open(f"/networks/{town.id}")
    expect(page.get_by_label("Legend")).to_contain_text("Cast iron")
    visit.check()
    for view, button, legend in [
        ("Valves due", "Plan the inspections", "next inspection"),
        ("Risk", "Score the risk", "Priority index"),
        ("Consequence", "Work out the shut-offs", "Cut off by a break: customers"),
        ("Forecast", "Run the forecast", "Expected breaks per km"),
    ]:
        page.get_by_role("link", name=view, exact=True).click()
        page.get_by_role("button", name=button, exact=True).click()
        expect(page.get_by_label("Legend")).to_contain_text(legend)
    jobs = {job["kind"]: job["id"] for job in town.get("/v1/jobs", network_id=town.id)["items"]}
    worst = town.rows(jobs["break-forecast"], "pipes")[0]
    outage = town.get(f"/v1/jobs/{jobs['shut-off']}/outage", pipe_id=worst["pipe_id"])
    assert worst["pipe_id"].endswith(MARKUP)

    page.locator("#row-0").press("Enter")
    card = page.get_by_role("article")
    expect(card.get_by_role("heading", level=2)).to_have_text(f"Pipe {worst['pipe_id']}")
    expect(card.get_by_role("heading", level=2)).to_be_focused()
    expect(card).to_contain_text(f"{worst['past_breaks']} breaks from")
    expect(card.locator("div:has(> dt:text('Customers cut off')) dd")).to_have_text(
        f"{outage['cut_off']:,.0f}"
    )
    expect(page.locator(".leaflet-outage-pane .leaflet-tile-loaded").first).to_be_attached()
    markers = page.locator("path.leaflet-interactive")
    expect(markers).to_have_count(outage["valves"])
    markers.last.hover(force=True)
    expect(page.locator(".leaflet-tooltip")).to_contain_text(MARKUP)
    assert_text_stayed_text(page)
    visit.check()

    markers.last.click(force=True)
    expect(card.get_by_role("heading", level=2)).to_contain_text("Valve V")
    expect(card).to_contain_text("If it sticks")
    expect(card).to_contain_text("When it is due")
    visit.check()
    page.go_back()
    expect(card.get_by_role("heading", level=2)).to_have_text(f"Pipe {worst['pipe_id']}")
    page.keyboard.press("Escape")
    expect(page.locator("#row-0")).to_be_focused()
    expect(markers).to_have_count(0)


def test_the_table_sorts_searches_and_pages_as_its_json_does(visit, town):
    page = visit.open(f"/networks/{town.id}?view=pipes")

    def agrees(query):
        expect(page).to_have_url(re.compile(query))
        rows = town.service.http.get(page.get_by_text("This page as JSON").get_attribute("href")).json()[
            "items"
        ]
        expect(page.locator("tbody th")).to_have_text([row["pipe_id"] for row in rows])
        return rows

    page.get_by_role("link", name="Length (m)").click()
    longest = agrees("sort=-length_m")
    page.get_by_role("link", name="Next").click()
    assert agrees("start=50")[0]["length_m"] <= longest[-1]["length_m"] < longest[0]["length_m"]
    page.get_by_role("searchbox").fill(longest[0]["street"])
    assert {row["street"] for row in agrees("search=")} == {longest[0]["street"]}
    expect(page.get_by_role("searchbox")).to_be_focused()
    page.get_by_role("searchbox").fill(f"nowhere {MARKUP}")
    expect(page.locator(".empty")).to_have_text(f"Nothing matches “nowhere {MARKUP}”.")


def test_an_unknown_system_is_drawn_picked_by_keyboard_and_recovers_from_a_failure(visit, default_service):
    pipes = 'pipe_id,length_m,diameter_mm,wkt\nA,100,150,"LINESTRING (5000 7000, 5100 7000)"\n'
    network = default_service.http.post("/v1/networks", files={"pipes": ("pipes.csv", pipes)}).json()
    visit.refusals.add(503)
    visit.page.route(
        "**/map?*", lambda route: route.fulfill(status=503, body=json.dumps({"detail": "Busy."})), times=1
    )
    page = visit.open(f"/networks/{network['id']}")
    expect(page.get_by_text("The map could not be drawn. Busy.")).to_be_visible()
    page.get_by_role("button", name="Try again").click()
    expect(page.locator(TILE).first).to_be_attached()
    expect(page.get_by_label("Legend")).to_contain_text("has no scale")
    page.get_by_role("application").press("Enter")
    expect(page.get_by_role("heading", name="Pipe A")).to_be_visible()
    page.get_by_role("link", name="Forecast", exact=True).click()
    expect(page.get_by_text("It needs a break log.")).to_be_visible()


def test_a_log_alone_and_valves_alone(visit, default_service):
    page = visit.open(f"/networks/{Town(default_service, ['breaks']).id}")
    page.get_by_role("button", name="Run the forecast").click()
    expect(page.locator("#totals figure").first).to_be_visible()
    assert page.locator("#map").count() == 0
    visit.check()
    visit.open(f"/networks/{Town(default_service, ['valves']).id}")
    expect(page.get_by_label("Legend")).to_contain_text("gate")
    page.locator("#row-0").click()
    expect(page.get_by_role("article")).to_contain_text("installed in")


def test_a_reader_behind_a_sub_path_with_a_base_map(deploy, visit_to):
    service = deploy(root_path="/water", base_map_attribution=MARKUP)
    service.settings["base_map_url"] = service.url + "/water/base/{z}/{x}/{y}.png"
    town = Town(service.start(), headers=bearer(make_key(service, "office")))
    plan = town.run("renewal-plan", budget_per_year=2e5, years=2)
    stranger = bearer(make_key(service, "north", "north"))
    blank = town.call("GET", f"/v1/jobs/{plan}/map/0/0/0.png").content
    for path in (
        f"/v1/jobs/{plan}/map/0/0/0.png",
        f"/v1/networks/{town.id}/map",
        f"/plans/{plan}",
        f"/networks/{town.id}",
    ):
        assert service.http.get(path, headers=stranger).status_code == 404

    visit = visit_to(f"{service.url}/water")
    visit.refusals.add(401)
    visit.page.route("**/base/**", lambda route: route.fulfill(body=blank, content_type="image/png"))
    page = visit.open(f"/networks/{town.id}?view=forecast")
    sign_in(page, make_key(service, "viewer", read_only=True))
    expect(page.get_by_text("read-only, so it cannot start this")).to_be_visible()
    expect(page.locator(".base .leaflet-tile-loaded").first).to_be_attached()
    expect(page.locator(".leaflet-control-attribution")).to_have_text(MARKUP)
    page.get_by_role("link", name="Year of renewal").click()
    page.get_by_role("link", name="Open the plan").click()
    page.locator("#row-0").click()
    expect(page.get_by_role("article")).to_contain_text("Breaks avoided")
    expect(page.locator(TILE).first).to_be_attached()
    expect(page.get_by_role("button", name="Plan again")).to_be_disabled()
    assert page.get_by_role("button", name="Forbid").count() == 0
