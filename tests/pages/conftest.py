"""Chromium on a real server. A test fails on a console error or a request to anywhere else."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.pages.visits import Visit
from tests.reports.test_browser import OFFLINE

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield launched
        launched.close()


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
