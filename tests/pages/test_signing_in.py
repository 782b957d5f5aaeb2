"""Sessions, the cross-site guard and the content security policy."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from app.pages.shell import content_policy
from app.settings import Settings
from app.store import keys
from tests.support.requests import QUICK_JOB, bearer, refusal
from tests.support.servers import eventually, nginx

BROWSER = {"Upgrade-Insecure-Requests": "1", "Accept": "text/html"}


def make_key(service, name, workspace="default", read_only=False):
    with service.database() as database, database.write() as connection:
        key = keys.create(connection, name, workspace, read_only=read_only)
    eventually(lambda: service.http.get("/v1/jobs").status_code == 401)
    eventually(lambda: service.http.get("/v1/jobs", headers=bearer(key)).is_success)
    return key


def revoke(service, name):
    with service.database() as database, database.write() as connection:
        keys.revoke(connection, name)


def sign_in(page, key):
    page.get_by_label("Key").fill(key)
    page.keyboard.press("Enter")


def session(service, key):
    """The headers of a browser that has signed in, and its token."""
    answer = httpx.post(f"{service.url}/session", headers=bearer(key), trust_env=False)
    cookie = {"Cookie": answer.headers["set-cookie"].partition(";")[0]}
    token = re.search('data-token="(.+?)"', service.http.get("/", headers=cookie).text)[1]
    return cookie, {"X-CSRF-Token": token}


def test_signing_in_and_out_and_a_revoked_key_behind_a_sub_path(deploy, visit_to, needs):
    needs("nginx")
    service = deploy(root_path="/water").start()
    job = service.client.wait(service.client.submit(**QUICK_JOB).id)
    office, viewer = make_key(service, "office"), make_key(service, "viewer", read_only=True)
    with nginx(f"location /water/ {{ proxy_pass {service.url}/; }}") as proxy:
        visit = visit_to(f"{proxy}/water")
        visit.refusals.add(401)
        page = visit.open(f"/v1/jobs/{job.id}/report.html")
        sign_in(page, office + "x")
        expect(page.get_by_label("Key")).to_have_attribute("aria-invalid", "true")
        visit.check()
        sign_in(page, office)
        expect(page.locator(".recommendation")).to_be_visible()
        (cookie,) = page.context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"], cookie["path"]) == (True, "Lax", "/water")

        visit.open("/methods/acceptance").get_by_role("button", name="Keep as a job").click()
        expect(page.locator("#job .recommendation")).to_be_visible()
        visit.open("/methods/acceptance")
        revoke(service, "office")
        page.get_by_role("button", name="Calculate").click()
        expect(page.get_by_text("its key has been revoked")).to_be_visible()
        page.reload()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()

        sign_in(page, viewer)
        page.get_by_role("button", name="Calculate").click()
        expect(page.locator(".recommendation")).to_be_visible()
        assert page.get_by_role("button", name="Keep as a job").count() == 0
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        assert page.context.cookies() == []
        # Before the proxy goes, or what is still loading would count as an error.
        page.close()


def test_a_session_is_bound_as_its_key_is_and_ends_on_every_server(deploy, mode_settings):
    shared = {"database_url": mode_settings("scaled")["database_url"], "workers": 0}
    first, second = deploy(**shared).start(), deploy(**shared).start()
    http = second.http
    refusal(http.post("/session"), 409)
    key = make_key(first, "office")
    cookie, token = session(first, key)
    other_cookie, other_token = session(first, make_key(first, "north", "north"))
    reader_cookie, reader_token = session(first, make_key(first, "viewer", read_only=True))
    assert cookie["Cookie"].partition("=")[2] not in repr(first.sql("SELECT * FROM sessions"))

    job = http.post("/v1/jobs", json=QUICK_JOB, headers=cookie | token).json()
    for headers in (cookie, cookie | other_token, reader_cookie | reader_token):
        refusal(http.post(f"/v1/jobs/{job['id']}/cancel", headers=headers), 403)
    assert http.get(f"/jobs/{job['id']}", headers=reader_cookie).status_code == 200
    assert http.get(f"/jobs/{job['id']}", headers=other_cookie | BROWSER).status_code == 404
    assert job["id"] not in http.get("/jobs", headers=other_cookie).text
    refusal(http.post("/session", headers=cookie | token), 401)
    # A key settles it, whatever cookie comes along.
    assert http.post(f"/v1/jobs/{job['id']}/cancel", headers=other_cookie | bearer(key)).status_code == 200
    refusal(http.get(f"/v1/jobs/{job['id']}/report.html", headers={"Accept": "text/html"}), 401)
    assert http.get("/").headers["location"] == "/sign-in?next=%2F"
    secure = httpx.post(
        f"{first.url}/session", headers=bearer(key) | {"Origin": "https://water.example"}, trust_env=False
    )
    assert "; Secure" in secure.headers["set-cookie"]

    refusal(http.delete("/session", headers=cookie), 403)
    assert http.delete("/session", headers=cookie | token).status_code == 204
    refusal(first.http.get("/v1/jobs", headers=cookie), 401)
    revoke(first, "north")
    refusal(http.get("/v1/jobs", headers=other_cookie), 401)
    for hours, status in ((11.9, 200), (0.1, 401)):
        first.sql("UPDATE sessions SET expires_at = expires_at - :seconds", seconds=hours * 3600)
        assert http.get("/v1/jobs", headers=reader_cookie).status_code == status


def test_without_keys_another_sites_page_changes_nothing(default_service):
    for headers in ({"Origin": "https://other.example"}, {"Sec-Fetch-Site": "cross-site"}):
        refusal(default_service.http.post("/v1/jobs", json=QUICK_JOB, headers=headers), 403)
    own = {"Origin": default_service.url, "Sec-Fetch-Site": "same-origin"}
    assert default_service.http.post("/v1/jobs", json=QUICK_JOB, headers=own).status_code == 202


@pytest.mark.parametrize(
    "elsewhere", ["//other.example", "/\\other.example", "/\t/other.example", "https://other.example"]
)
def test_signing_in_leads_only_to_the_services_own_pages(default_service, elsewhere):
    assert 'data-then="/"' in default_service.http.get("/sign-in", params={"next": elsewhere}).text


def test_only_a_base_map_widens_the_policy(default_service):
    policy = default_service.http.get("/").headers["content-security-policy"]
    assert {source for rule in policy.split("; ") for source in rule.split()[1:]} == {
        "'none'",
        "'self'",
        "data:",
    }
    widened = content_policy(Settings(base_map_url="https://{s}.tiles.example/{z}/{x}/{y}.png?key=1"))
    assert widened == policy.replace("data:", "data: https://*.tiles.example")
    with pytest.raises(ValueError, match="tiles' address"):
        Settings(base_map_url="https://tiles.example; script-src */{z}/{x}/{y}")
