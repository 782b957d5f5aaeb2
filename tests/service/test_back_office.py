"""Among a back office's own servers: a pooler, a broker with TLS, and a proxy at a sub-path."""

import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import psycopg
import pytest
import redis
from kombu.exceptions import OperationalError
from pydantic import ValidationError

from app.client import Client
from app.commands import serve
from app.errors import InputError
from app.settings import Settings
from tests.support.requests import BREAKS, PIPES, QUICK_JOB, bearer, direct_answer, refusal
from tests.support.servers import nginx, pgbouncer, tls_redis
from workers.broker import broker_url, connect_redis, make_celery


@pytest.fixture
def secure_broker(needs, tmp_path):
    needs("redis-server", "openssl")
    with tls_redis(tmp_path) as found:
        yield found


def test_jobs_run_through_a_pooler_and_a_private_authority(
    deploy, needs, postgres, secure_broker, redis_server
):
    needs("pgbouncer")
    port, authority = secure_broker
    with pgbouncer(postgres) as pooler:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{pooler}/")
        service = deploy(database_url=url, broker_url=f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={authority}")
        strays = ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_RESULT_BACKEND")
        service.extra_environment = dict.fromkeys(strays, redis_server.url)
        service.start()

        def answer(_):
            # Not through the client, whose retries would hide a failure.
            path = service.http.post("/v1/jobs", json=QUICK_JOB).raise_for_status().headers["location"]
            service.http.get(f"{path}?wait=60").raise_for_status()
            return service.http.get(f"{path}/result").json()

        service.await_workers(1)
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(answer, range(20))) == [direct_answer(*QUICK_JOB.values())] * 20
        assert service.logs(level="ERROR") == service.logs("attempt lost") == []
        with psycopg.connect(url, autocommit=True) as neighbour:
            left = {
                neighbour.execute("SHOW idle_in_transaction_session_timeout").fetchone() for _ in range(3)
            }
        assert left == {("0",)}, "no setting stays behind in a shared session"


def as_publisher(settings):
    with closing(connect_redis(settings)) as client:
        client.ping()


def as_worker(settings):
    with make_celery(settings) as celery, celery.connection_for_read() as connection:
        connection.ensure_connection(max_retries=0)


@pytest.mark.parametrize("connect", [as_publisher, as_worker])
def test_the_brokers_certificate_and_name_are_verified(secure_broker, connect):
    port, authority = secure_broker

    def settings(host, query=""):
        return Settings(database_url="postgresql:///unused", broker_url=f"rediss://{host}:{port}/0{query}")

    connect(settings("127.0.0.1", f"?ssl_ca_certs={authority}"))
    connect(settings("127.0.0.1", "?ssl_cert_reqs=CERT_NONE"))
    for untrusted in (settings("127.0.0.1"), settings("localhost", f"?ssl_ca_certs={authority}")):
        with pytest.raises((redis.ConnectionError, OperationalError), match="CERTIFICATE_VERIFY_FAILED"):
            connect(untrusted)
    with pytest.raises(InputError, match="ssl_cert_reqs"):
        broker_url(settings("127.0.0.1", "?ssl_cert_reqs=yes"))


def assert_whole_under(proxy, prefix, headers):
    with httpx.Client(
        base_url=proxy, headers=headers, trust_env=False, follow_redirects=True, timeout=120
    ) as http:
        for _ in range(2):
            queued = http.post(f"{prefix}/v1/jobs", json=QUICK_JOB, headers={"Idempotency-Key": proxy})
            assert queued.headers["location"] == f"{prefix}/v1/jobs/{queued.json()['id']}"
        assert http.get(queued.headers["location"]).json()["kind"] == QUICK_JOB["kind"]
        assert f'href="{prefix}/docs"' in http.get(f"{prefix}/").text
        page = http.get(f"{prefix}/docs")
        links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
        assert f"{prefix}/openapi.json" in links
        assert [http.get(link).status_code for link in links] == [200] * 4
        assert http.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": prefix}]
        assert refusal(http.delete(f"{prefix}/v1/jobs"), 405).startswith('"/v1/jobs" takes GET, POST')


def test_at_a_sub_path_and_from_a_listed_origin(deploy, needs):
    needs("nginx")
    origin = {"Origin": "https://gis.example"}
    settings = {
        "root_path": "apps/water/",
        "cors_origins": "https://GIS.example:443/",
        "max_body_bytes": 5000,
    }
    service = deploy(workers=0, **settings).start()
    http = service.http
    assert http.get("/v1/jobs", headers=origin).status_code == 200
    refusal(http.get("/v1/jobs", headers={"Origin": "https://other.example"}), 403)

    key = service.command("keys", "create", "office").stdout.strip()
    for ending in ("/", ""):  # With the slash, nginx strips the prefix.
        with nginx(f"location /apps/water/ {{ proxy_pass {service.url}{ending}; }}") as proxy:
            assert_whole_under(proxy, "/apps/water", bearer(key))
            refusal(http.get(f"{proxy}/apps/water/v1/jobs"), 401)
            with Client(f"{proxy}/apps/water", key) as client:
                assert client.upload(PIPES, BREAKS).version == 1

    asking = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization"}
    assert http.options("/v1/jobs/1", headers=origin | asking).status_code == 200
    assert http.options("/v1/jobs/1", headers={"Origin": "https://other.example"} | asking).status_code == 400
    refused = http.get("/v1/jobs", headers=origin)
    assert (refused.status_code, refused.headers["access-control-allow-origin"]) == (401, origin["Origin"])
    assert "Location" in refused.headers["access-control-expose-headers"]

    large = {"content": b" " * 6000, "headers": bearer(key)}
    assert http.patch("/v1/networks/net_0", **large).status_code == 413
    assert http.put("/v1/networks/net_0", **large).status_code != 413
    assert http.post("/v1/networks/net_0/inspections", **large).status_code != 413


def test_a_proxy_may_name_the_prefix_and_no_origin_is_allowed_by_default(default_service, needs):
    needs("nginx")
    passed = f"proxy_pass {default_service.url}/; proxy_set_header X-Forwarded-Prefix /water;"
    with nginx(f"location /water/ {{ {passed} }}") as proxy:
        assert_whole_under(proxy, "/water", {})
    answer = default_service.http.get(
        "/", headers={"X-Forwarded-Prefix": "//other.example", "Origin": default_service.url}
    )
    assert 'href="/docs"' in answer.text
    assert "access-control-allow-origin" not in answer.headers


@pytest.mark.parametrize(
    "setting",
    [
        {"cors_origins": "*"},
        {"cors_origins": "gis.example"},
        {"root_path": "https://a/b"},
        {"root_path": "/v1"},
    ],
)
def test_a_setting_that_could_never_match_is_refused(setting):
    with pytest.raises(ValidationError):
        Settings(**setting)


def test_redirected_output_is_utf8_whatever_the_code_page():
    script = "from app.streams import write_utf8; write_utf8(); print('Łódź'); raise SystemExit('żeliwo')"
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=False)
    assert (done.stdout.decode(), done.stderr.decode()) == ("Łódź\n", "żeliwo\n")


def test_where_a_port_can_be_held_exclusively_it_is_not_shared(monkeypatch):
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with serve._bind("127.0.0.1", 0) as listener:
        assert listener.getsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE)
        assert not listener.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
