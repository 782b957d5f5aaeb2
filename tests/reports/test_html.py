from concurrent.futures import ThreadPoolExecutor

import polars as pl

from app.analyses.presentation import Listing
from app.reports.html import render_html
from tests.reports.documents import document, full_document


def test_a_bare_result_has_no_empty_sections():
    page = render_html(document())
    assert "Renew 12 pipes." in page
    assert page.count("<section") == 2


def test_a_huge_request_and_table_make_a_small_page_that_says_what_is_left_out():
    request = {
        "ages": list(range(100_000)),
        "note": "x" * 1_000_000,
        "pipes": [{f"factor_{index}": 1 for index in range(10)}] * 100_000,
    }
    listing = Listing(title="Pipes", table="pipes", rows=10**6)
    page = render_html(
        document(request=request, tables={"pipes": pl.DataFrame({"rank": range(10**6)})}, listings=[listing])
    )
    assert len(page) < 40_000
    assert "and 99,988 more" in page
    assert "The rest is kept with the job." in page
    assert "The first 200 of 1,000,000 rows." in page


def test_a_rare_reason_for_setting_rows_aside_is_not_crowded_out():
    rows = [("breaks", line, "not_kept", "A service line.") for line in range(500)]
    rows.append(("breaks", 500, "unknown_pipe", "No such pipe."))
    table = pl.DataFrame(rows, schema=["file", "line", "reason", "detail"], orient="row")
    page = render_html(document(tables={"set_aside": table}))
    assert (page.count("A service line."), page.count("No such pipe.")) == (2, 1)
    assert "has all 501." in page


def test_characters_that_a_page_cannot_hold_are_replaced():
    assert "a\ufffd\ufffdb".encode() in render_html(document(request={"name": "a\x00\ud800b"})).encode()


def test_threads_make_the_same_pages_as_one_thread():
    documents = [full_document(f"Town {index}", count=10 + index) for index in range(2)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(render_html, documents * 2)) == list(map(render_html, documents)) * 2
