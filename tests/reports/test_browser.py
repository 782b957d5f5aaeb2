"""The report in Chromium, with nothing but the page itself to load."""

import re

import pytest

from app.reports.html import render_html
from tests.reports.documents import chart, document, full_document, series
from tests.support.chromium import OVERFLOW, chromium

MARKUP = "\"'></title></style></svg><script>document.title=1</script><img src=x> $\\frac{ {{7*7}} 東京"
# A4 less its margins, in CSS pixels; Letter is wider.
PRINTED_WIDTH = 672


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test if the page asks for anything, or breaks its content security policy."""
    opened = browser.new_page(offline=True)
    trouble = []
    opened.on("request", lambda request: request.url.startswith("data:") or trouble.append(request.url))
    opened.on("console", lambda message: trouble.append(message.text))
    yield opened
    opened.close()
    assert trouble == []


def test_the_decision_comes_first_and_everything_is_drawn_and_named(page):
    page.set_content(render_html(full_document()))

    sections = page.locator("section").evaluate_all("all => all.map(one => one.id)")
    assert sections == ["decision", "charts", "listings", "assumptions", "data", "request", "provenance"]
    assert page.locator(".value").all_inner_texts() == ["1,234,568", "2031", "0.0412%", "cast iron"]
    assert page.locator("#warnings").bounding_box()["y"] < page.viewport_size["height"]
    assert page.get_by_role("img", name="Map of the network").evaluate("image => image.naturalWidth") > 1000
    assert page.get_by_role("img", name="Best: 38,000 at 21.").is_visible()
    assert page.get_by_role("region", name="First renewals").get_by_role("cell").first.inner_text() == "007"
    assert page.get_by_role("row", name="Set aside: duplicate id 50").is_visible()
    ids = page.locator("[id]").evaluate_all("all => all.map(one => one.id)")
    assert len(ids) == len(set(ids))


def test_users_text_adds_no_element(page):
    tags = "all => all.map(one => one.tagName)"
    page.set_content(render_html(full_document("Plain")))
    usual, mentions = page.locator("*").evaluate_all(tags), page.locator("body").text_content().count("Plain")
    page.set_content(render_html(full_document(MARKUP)))

    assert page.locator("*").evaluate_all(tags) == usual
    assert page.title().startswith(MARKUP)
    assert page.locator("body").text_content().count(MARKUP[:50]) == mentions > 20


@pytest.mark.parametrize("width", [340, 1100])
def test_a_point_lines_up_with_its_ticks(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.set_content(
        render_html(document(charts=[chart(series([0, 50], [1, 1e4]), series([20], [1e3]), log_y=True)]))
    )

    def centre(locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    ticks = centre(page.locator(".x:text-is('20')"))[0], centre(page.locator(".y:text-is('1,000')"))[1]
    assert centre(page.locator(".area use")) == pytest.approx(ticks, abs=1)


def test_long_words_fit_a_phone_and_a_sheet_of_paper(page):
    page.set_content(render_html(full_document("W" * 300)))
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate(OVERFLOW) == 0
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    assert page.evaluate(OVERFLOW) == 0


def test_it_prints_on_a_few_sheets_of_a4_or_letter(page):
    page.set_content(render_html(full_document()))
    for paper in ("A4", "Letter"):
        assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) <= 4
