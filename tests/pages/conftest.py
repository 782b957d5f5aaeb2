"""Chromium on a real server. A test fails on a console error or a request to anywhere else."""

import pytest
from playwright.sync_api import expect

from tests.pages.visits import Visit
from tests.support.chromium import chromium

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit_to(browser):
    """Call it with a service's address, for a browser with no cookies."""
    visits = []

    def start(address):
        context = browser.new_context(viewport={"width": 1280, "height": 900})
        context.set_default_timeout(PATIENCE_MS)
        visits.append(Visit(context.new_page(), address))
        return visits[-1]

    yield start
    for one in visits:
        one.page.context.close()
    assert [trouble for one in visits for trouble in one.trouble] == []


@pytest.fixture
def visit(visit_to, default_service):
    return visit_to(default_service.url)
