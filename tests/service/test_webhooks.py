"""Deliveries to receivers on loopback. Refusals are checked with nothing sent."""

from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from standardwebhooks.webhooks import Webhook

from app.errors import InputError
from app.jobs.courier import MOST_ATTEMPTS, pause_after, seconds_asked
from app.jobs.webhooks import check_url
from app.settings import Settings
from tests.support.receiver import receiver
from tests.support.requests import QUICK_JOB, refusal
from tests.support.servers import eventually


@contextmanager
def registered(service, url):
    hook = service.client.request("POST", "/v1/webhooks", json={"url": url}).json()
    try:
        yield hook
    finally:
        service.client.request("DELETE", f"/v1/webhooks/{hook['id']}")


def finished_delivery(service, hook, job):
    def look():
        deliveries = service.http.get(f"/v1/webhooks/{hook['id']}/deliveries").json()["items"]
        return [one for one in deliveries if one["job_id"] == job.id and one["status"] != "pending"]

    (delivery,) = eventually(look)
    return delivery


def test_a_signed_message_is_retried_and_no_redirect_is_followed(service):
    with (
        receiver() as (elsewhere, diverted),
        receiver([500, 307], location=elsewhere) as (url, received),
        registered(service, url) as hook,
    ):
        job = service.client.submit(**QUICK_JOB)
        delivery = finished_delivery(service, hook, job)
        assert "secret" not in service.http.get(f"/v1/webhooks/{hook['id']}").text
        assert "secret" not in service.http.get("/v1/webhooks").text
    assert [attempt["status_code"] for attempt in delivery["attempts"]] == [500, 307, 204]
    assert delivery["status"] == "delivered"
    assert not diverted
    sent = [datetime.fromisoformat(attempt["at"]).timestamp() for attempt in delivery["attempts"]]
    assert all(later - earlier >= 0.05 * 3**index for index, (earlier, later) in enumerate(pairwise(sent)))
    assert len(received) == 3
    for headers, body in received:
        message = Webhook(hook["secret"]).verify(body, headers)
        assert (message["type"], message["data"]["id"]) == ("job.succeeded", job.id)
        assert headers["webhook-id"] == delivery["id"]


def test_a_delivery_outlives_the_server_and_gives_up_in_the_end(deploy):
    with receiver([500] * 100) as (url, received):
        service = deploy(workers=0, webhook_hosts="127.0.0.1", webhook_retry_seconds=1000).start()
        hook = service.client.request("POST", "/v1/webhooks", json={"url": url}).json()
        job = service.client.cancel(service.client.submit(**QUICK_JOB).id)
        eventually(lambda: service.logs("webhook attempt"))
        service.kill(service.server)
        service.sql("UPDATE deliveries SET next_attempt_at = 0")
        service.settings |= {"webhook_hosts": "", "webhook_retry_seconds": 1e-9}
        delivery = finished_delivery(service.start(), hook, job)
    assert (delivery["status"], len(delivery["attempts"])) == ("failed", MOST_ATTEMPTS)
    assert "MAINSPLAN_WEBHOOK_HOSTS" in delivery["attempts"][-1]["error"]
    assert len(received) == 1, "nothing goes to a host that the operator has withdrawn"
    assert "MAINSPLAN_WEBHOOK_HOSTS" in refusal(
        service.http.post("/v1/webhooks", json={"url": url}), 422, "/url"
    )


def test_410_disables_a_receiver_until_it_is_enabled(service):
    with receiver([503, 410], retry_after="0") as (url, received), registered(service, url) as hook:
        path = f"/v1/webhooks/{hook['id']}"
        refused = service.client.submit(**QUICK_JOB)
        assert finished_delivery(service, hook, refused)["status"] == "failed"
        assert service.http.get(path).json()["disabled_at"]
        unheard = service.client.wait(service.client.submit(**QUICK_JOB).id)
        assert unheard.id not in service.http.get(f"{path}/deliveries").text
        assert len(received) == 2
        assert service.http.post(f"{path}/enable").json()["disabled_at"] is None
        assert finished_delivery(service, hook, service.client.submit(**QUICK_JOB))["status"] == "delivered"


def test_retry_after_holds_back_every_message_for_that_receiver(service):
    with receiver([429], retry_after="3") as (url, _), registered(service, url) as hook:
        first = service.client.submit(**QUICK_JOB)
        eventually(lambda: service.logs("webhook attempt", job_id=first.id))
        second = service.client.submit(**QUICK_JOB)
        attempts = [
            one for job in (first, second) for one in finished_delivery(service, hook, job)["attempts"]
        ]
    refused, *later = (datetime.fromisoformat(attempt["at"]).timestamp() for attempt in attempts)
    assert len(later) == 2
    assert min(later) >= refused + 3


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Fri, 01 Jan 2027 01:00:00 GMT", 3600),
        ("Fri Jan  1 01:00:00 2027", 3600),
        ("Thu, 31 Dec 2026 23:00:00 GMT", 0),
        ("9" * 400, 7 * 86_400),
        *((junk, 0) for junk in ("", "soon", "-5", "nan")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert seconds_asked(header, datetime(2027, 1, 1, tzinfo=UTC)) == seconds


def test_retries_span_a_long_weekend():
    pauses = [pause_after(attempts, Settings().webhook_retry_seconds) for attempts in range(1, MOST_ATTEMPTS)]
    assert 3.5 < sum(pauses) / 86_400 < 4


ALLOWED = ["hooks.example", "ops.example:8443", "[::1]"]


@pytest.mark.parametrize(
    "url",
    ["https://hooks.example/a", "http://HOOKS.example:81", "https://ops.example:8443/", "http://[::1]:9/"],
)
def test_a_listed_host_passes_the_check(url):
    assert check_url(url, ALLOWED).scheme in ("http", "https")


@pytest.mark.parametrize(
    "url",
    [
        "https://other.example/",
        "https://ops.example/",
        "https://hooks.example.other.example/",
        "https://hooks.example@other.example/",
        "https://other.example\\@hooks.example/",
        "https://other.example/#hooks.example",
        "https://hooks.example:99999/",
        "ftp://hooks.example/",
        "hooks.example",
        "https://hooks.example/\r\nx",
        "",
    ],
)
def test_any_other_url_fails_the_check(url):
    with pytest.raises(InputError):
        check_url(url, ALLOWED)
