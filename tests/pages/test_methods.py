"""The forms that are derived from the request models, and the jobs and schedules that they make."""

import json

import pytest
from playwright.sync_api import expect

from app.analyses.papers import PAPERS
from app.analyses.registry import ANALYSES
from app.parsing import parse
from tests.pages.visits import MARKUP
from tests.support.requests import FAILING_JOB, direct_answer, refusal, simulation

ROUND_TRIP = """async ([schema, values]) => {
    const form = (await import("./static/form.js")).buildForm(schema, values);
    return [form.read(""), form.node.textContent.includes("As JSON.")];
}"""


def field(page, pointer):
    return page.locator(f"[data-pointer='/input/{pointer}']")


def request_of(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the request").click()
    return json.loads(download.value.path().read_text())


def test_every_form_gives_back_its_examples_with_no_json_to_write(visit, default_service):
    page = visit.open("/methods")
    visit.check()
    for kind, analysis in ANALYSES.items():
        assert page.locator(f"a[href='/methods/{kind}']").count() == 1
        html = default_service.http.get(f"/methods/{kind}").text
        form = json.loads(html.partition('id="form-data">')[2].partition("</script>")[0])
        example = PAPERS.get(kind, analysis).example
        model = analysis.input_model
        assert parse(model, json.dumps(form["values"])) == parse(model, json.dumps(example))
        assert kind != "renewal-plan" or "costs" not in form["values"]
        for values in (form["values"], analysis.example):
            read, has_json = page.evaluate(ROUND_TRIP, [form["schema"], values])
            assert (read, has_json) == (values, False), kind


@pytest.mark.parametrize(
    ("kind", "path", "printed"),
    [
        ("break-fit", ["coefficient"], 0.09),
        ("break-predict", ["reliability_rule", "replace_at_break"], 4),
        ("priority-index", ["pipes", 0, "index"], 111),
        ("evidence", ["conflict"], 0.27),
        ("acceptance", ["acceptance_index"], 21),
    ],
)
def test_a_papers_example_gives_its_figure(kind, path, printed):
    answer = direct_answer(kind, PAPERS[kind].example)
    for step in path:
        answer = answer[step]
    assert answer == pytest.approx(printed)


def test_a_method_answers_with_its_chart_and_an_error_appears_at_its_field(visit):
    visit.refusals.add(422)
    page = visit.open("/methods/valve-evaluate")
    page.get_by_role("button", name="Calculate").click()
    expected = direct_answer("valve-evaluate", PAPERS["valve-evaluate"].example)["recommendation"]
    expect(page.locator(".recommendation")).to_have_text(expected)
    assert page.locator("#charts figure").first.bounding_box()["height"] > 100
    visit.check()

    # The second demand becomes the first, and the error must follow it.
    second = field(page, "valve/demands/1/unmet_cost").element_handle()
    page.get_by_role("group", name="Demands", exact=True).get_by_role("button", name="Remove").first.click()
    expect(page.get_by_text("The form has changed")).to_be_visible()
    second.fill("1,000")
    second.press("Enter")
    expect(field(page, "valve/demands/0/unmet_cost")).to_have_attribute("aria-invalid", "true")
    assert second.get_attribute("aria-invalid") == "true"
    expect(page.locator(".fault")).to_contain_text("1,000")
    assert page.locator(".recommendation").count() == 0
    visit.check()


def test_unions_lists_and_maps_can_be_edited(visit):
    page = visit.open("/methods/break-predict")
    page.get_by_label("Ages (years)").fill("5 10, 15;20")
    page.get_by_text("Discount", exact=True).click()
    page.get_by_label("Model").select_option(label="Constant")
    page.get_by_label("Rate", exact=True).fill("0.02")
    edited = {"ages_years": [5, 10, 15, 20], "discount": {"model": "constant", "rate": 0.02}}
    assert request_of(page) == {**PAPERS["break-predict"].example, **edited}

    visit.open("/methods/acceptance").get_by_role("button", name="Add to life quality").click()
    page.keyboard.insert_text(MARKUP)
    page.keyboard.press("Tab")
    page.keyboard.insert_text("1 2 3 4 5")
    assert request_of(page)["life_quality"][MARKUP] == {"counts": [1, 2, 3, 4, 5]}


def test_a_job_is_followed_cancelled_changed_and_run_again(visit, default_service):
    job = default_service.client.submit("pipe-simulation", simulation(20_000_000))
    page = visit.open(f"/jobs/{job.id}")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("was cancelled")).to_be_visible()
    assert default_service.client.job(job.id).status == "cancelled"

    page.get_by_role("link", name="Change and run again").click()
    expect(page.get_by_label("Replications")).to_have_value("20000000")
    page.get_by_label("Replications").fill("200")
    page.get_by_role("button", name="Run", exact=True).click()
    expected = direct_answer("pipe-simulation", simulation(200))["recommendation"]
    expect(page.locator(".recommendation")).to_have_text(expected)
    visit.check()
    links = page.locator("#downloads a, footer a").evaluate_all("all => all.map(one => one.href)")
    assert len(links) > 8
    assert {default_service.http.get(link).status_code for link in links} == {200}


def test_a_failed_job_says_why_and_a_missing_one_is_a_page(visit, default_service):
    visit.refusals.add(404)
    job = default_service.http.post("/v1/jobs", json=FAILING_JOB).json()
    error = default_service.http.get(f"/v1/jobs/{job['id']}?wait=60").json()["error"]
    page = visit.open("/jobs?status=failed&kind=")
    page.locator(f"a[href$='{job['id']}']").click()
    expect(page.get_by_text(error)).to_be_visible()
    expect(visit.open("/jobs/job_0").get_by_role("heading")).to_have_text("Not found")
    visit.check()


def test_a_schedule_is_made_paused_and_deleted(visit, default_service):
    visit.refusals.add(422)
    page = visit.open("/methods/shut-off")
    page.get_by_text("Run it on a schedule").click()
    timetable = page.get_by_label("Timetable")
    timetable.fill("often")
    timetable.press("Enter")
    expect(timetable).to_have_attribute("aria-invalid", "true")
    timetable.fill("7 3 29 2 *")
    page.get_by_role("button", name="Create the schedule").click()
    row = page.get_by_role("row", name="7 3 29 2 *")
    row.get_by_role("button", name="Pause").click()
    expect(row).to_contain_text("Paused")
    visit.check()
    page.on("dialog", lambda dialog: dialog.accept())
    row.get_by_role("button", name="Delete").click()
    expect(row).to_be_hidden()
    assert "7 3 29 2 *" not in default_service.http.get("/v1/schedules").text


def test_only_what_answers_inline_has_an_inline_report(default_service):
    wanted = {"kind": "pipe-simulation", "input": simulation(10)}
    assert "as a job" in refusal(default_service.http.post("/v1/report.html", json=wanted), 422, "/kind")
