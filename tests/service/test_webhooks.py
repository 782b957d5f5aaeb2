"""Deliveries to receivers on loopback. Refusals are checked with nothing sent."""

from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise

import pytest
from standardwebhooks.webhooks import Webhook

from app.errors import InputError
from app.jobs.courier import MOST_ATTEMPTS
from app.jobs.webhooks import check_url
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
