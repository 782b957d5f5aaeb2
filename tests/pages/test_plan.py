"""From a budget to a plan, and from that plan to another."""

import re

from playwright.sync_api import expect

from tests.pages.test_network import assert_text_stayed_text, with_markup
from tests.pages.visits import MARKUP
from tests.support.towns import Town


def planned(page, town, button):
    """The job of the page to which the button leads, once it has ended."""
    before = page.url
    button.click()
    page.wait_for_url(lambda url: url != before)
    expect(page.locator("#report-decision .recommendation")).to_be_visible()
    return town.get("/v1/jobs/" + re.search(r"job_\w+", page.url)[0])


def test_plan_forbid_force_compare_and_download(visit, default_service):
    town = Town(default_service, edit=with_markup)
    page = visit.open(f"/networks/{town.id}/plan")
    next_year = int(page.get_by_label("Start year").input_value())
    expect(page.locator(".status.placeholder:visible")).to_have_count(4)
    page.get_by_label("Budget a year").fill("300000")
    page.get_by_label("Years", exact=True).fill("3")
    page.get_by_label("Cost of a break").fill("-5")
    page.get_by_label("Discount rate").fill("3.5")
    page.get_by_label("Name").fill(MARKUP)
    expect(page.locator(".status.placeholder:visible")).to_have_count(2)
    visit.refusals.add(422)
    page.get_by_role("button", name="Make the plan").click()
    expect(page.get_by_label("Cost of a break")).to_have_attribute("aria-invalid", "true")
    visit.check()
    page.get_by_label("Cost of a break").fill("30000")
    first = planned(page, town, page.get_by_role("button", name="Make the plan"))
    assert {name: value for name, value in first["input"].items() if value not in ([], {})} == {
        "network_id": town.id,
        "budget_per_year": 300_000,
        "start_year": next_year,
        "years": 3,
        "costs": {"per_break": 30_000},
        "discount": {"model": "constant", "rate": 0.035},
    }
    assert first["input"]["projects"] == {}
    expect(page.locator(".placeholders")).to_contain_text("2 figures that you did not give")
    expect(page.get_by_label("Legend")).to_contain_text(str(next_year))

    project = town.rows(first["id"], "projects")[0]["project"]
    banned = {row["pipe_id"] for row in town.rows(first["id"], "renewals") if row["project"] == project}
    wanted = next(row["pipe_id"] for row in town.rows(first["id"], "pipes") if row["renewal_year"] is None)
    page.locator("#row-0").click()
    page.get_by_role("button", name="Forbid").click()
    expect(page.locator("#pending")).to_contain_text(f"{project} will be kept out")
    page.get_by_role("link", name="Every pipe").click()
    expect(page.get_by_role("link", name="Past breaks")).to_be_visible()
    page.get_by_role("searchbox").fill(wanted)
    expect(page.locator("#count")).to_have_text("1 to 1 of 1")
    page.locator("#row-0").click()
    page.get_by_label("Year to force it in").select_option(str(next_year + 1))
    page.get_by_role("button", name="Force", exact=True).click()
    visit.check()
    second = planned(page, town, page.locator("#pending").get_by_role("button"))

    years = {row["pipe_id"]: row["year"] for row in town.rows(second["id"], "renewals")}
    assert (years[wanted], banned & years.keys(), second["seed"]) == (next_year + 1, set(), first["seed"])
    comparison = town.get(f"/v1/jobs/{second['id']}/against/{first['id']}")
    assert {one["name"].split(".")[0] for one in comparison["settings"]} == {"forbid", "force_in_year"}
    expect(page.locator(".comparison .recommendation")).to_have_text(comparison["summary"])
    expect(page.get_by_role("heading", name="Against")).to_have_text(f"Against {MARKUP}")
    expect(page.get_by_label("Legend")).to_contain_text("Dropped")
    page.get_by_role("button", name=f"Release {wanted}").click()
    expect(page.locator(".rule")).to_have_count(1)
    assert_text_stayed_text(page)
    visit.check()
    with page.expect_download() as saved:
        page.get_by_label("Renewals as CSV").click()
    assert saved.value.path().read_bytes() == default_service.client.table(second["id"], "renewals")


def test_a_plan_made_through_the_api_keeps_its_settings_without_a_map(visit, default_service):
    town = Town(
        default_service,
        ["pipes", "breaks"],
        lambda text: re.sub(r',(wkt|geometry|"LINESTRING.*")$', "", text, flags=re.M),
    )
    request = {
        "budget_per_year": [1e5, 2e5],
        "benefit_years": 10,
        "costs": {"by_diameter": [{"up_to_mm": 100, "per_metre": 400}]},
    }
    page = visit.open("/plans/" + town.run("renewal-plan", **request))
    assert page.locator("#map").count() == 0
    page.get_by_label("Budget in year 2").fill("250000")
    again = planned(page, town, page.get_by_role("button", name="Plan again"))
    assert {name: again["input"][name] for name in request} == request | {"budget_per_year": [1e5, 2.5e5]}
    town.call("DELETE", f"/v1/networks/{town.id}")
    page.reload()
    expect(page.get_by_text("Its network has been deleted")).to_be_visible()
    expect(page.locator(".comparison")).to_be_visible()


def test_a_plan_that_fails_says_why_and_is_mended_under_its_name(visit, default_service):
    town = Town(default_service)
    town.call("PUT", f"/v1/networks/{town.id}", files={"valves": "valve_id,x,y\nV1,-35.02,44.99\n"})
    page = visit.open(f"/networks/{town.id}/plan")
    page.get_by_label("Budget a year").fill("300000")
    page.get_by_text("More settings").click()
    page.get_by_label("hour without water").fill("5")
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_role("button", name="Make the plan").click()
    expect(page.locator(".problem:visible")).to_contain_text("could not be made. No valve lies on a main")
    visit.check()
    page.get_by_role("link", name="open it with every setting").click()
    expect(page.get_by_label("Budget per year")).to_have_value("300000")
    page.go_back()
    page.get_by_label("hour without water").fill("")
    assert planned(page, town, page.get_by_role("button", name="Plan again"))["label"] == MARKUP


def test_a_plan_is_cancelled_and_its_form_comes_back(deploy, visit_to):
    service = deploy(workers=0).start()
    visit = visit_to(service.url)
    page = visit.open(f"/networks/{Town(service).id}/plan")
    page.get_by_label("Plan for").select_option("target")
    page.get_by_label("Most breaks a year").fill("5")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("This plan was cancelled.")).to_be_visible()
    expect(page.get_by_label("Most breaks a year")).to_have_value("5")
    expect(page.get_by_label("Name")).to_be_empty()
