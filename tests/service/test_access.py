"""Keys, workspaces, and the rules that hold before there is a key."""

import pytest

from app.api.access import check_local
from app.client import Client
from app.errors import ForbiddenError
from tests.support.requests import BREAKS, PIPES, QUICK_JOB, bearer, refusal


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example@localhost"},
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:1"},
    ],
)
def test_without_keys_a_foreign_host_or_origin_is_refused(default_service, headers):
    for path in ("/v1/jobs", "/docs"):
        assert "keys create" in refusal(default_service.http.get(path, headers=headers), 403)


def test_without_keys_the_services_own_pages_may_call_it(default_service):
    own = {"Host": f"localhost:{default_service.port}", "Origin": default_service.url}
    assert default_service.http.get("/v1/jobs", headers=own).status_code == 200


def test_without_keys_a_client_elsewhere_is_refused_whatever_host_it_names():
    with pytest.raises(ForbiddenError, match="the address"):
        check_local("192.0.2.1", {b"host": b"localhost"})


def test_without_keys_the_server_will_not_bind_another_address(deploy):
    service = deploy()
    refused = service.command("serve", "--host", "0.0.0.0", "--port", service.port, check=False)
    assert refused.returncode == 2
    assert "keys create" in refused.stderr


def well_formed(path, operation):
    """So that only the workspace is left to refuse."""
    query = {
        one["name"]: 1 for one in operation["parameters"] if one["in"] == "query" and one.get("required")
    }
    content = operation.get("requestBody", {}).get("content", {})
    if "application/json" in content:
        example = next(iter(content["application/json"]["examples"].values()))["value"]
        return {"json": {name: QUICK_JOB if name == "job" else value for name, value in example.items()}}
    part = "inspections" if path.endswith("/inspections") else "breaks"
    return {"params": query, "files": {part: BREAKS.read_bytes()} if content else None}


def test_keys_close_the_service_and_keep_workspaces_apart(deploy, mode):
    service = deploy(mode, webhook_hosts="127.0.0.1").start()
    http = service.http
    network = service.client.upload(PIPES, BREAKS)
    job = service.client.wait(service.client.submit(**QUICK_JOB, idempotency_key="same").id)
    schedule = http.post("/v1/schedules", json={"cron": "0 0 1 1 *", "job": QUICK_JOB}).json()
    hook = http.post("/v1/webhooks", json={"url": f"{service.url}/healthz"}).json()
    ids = {"jobs": job.id, "networks": network.id, "schedules": schedule["id"], "webhooks": hook["id"]}
    places = {"name": "pipes", "table": "pipes", "other": job.id, "version": 1, "z": 0, "x": 0, "y": 0}
    routes = {
        (method, path.format(id=ids.get(path.split("/")[2]), **places) if "{" in path else path): operation
        for path, item in http.get("/openapi.json").json()["paths"].items()
        for method, operation in item.items()
        if path not in ("/healthz", "/readyz")
    }

    (own,) = service.command("keys", "create", "office").stdout.splitlines()
    for method, path in routes:
        refusal(http.request(method, path), 401)
    refusal(http.get("/v1/jobs", headers=bearer(own + "x")), 401)
    for path in ("/healthz", "/readyz", "/docs", "/openapi.json"):
        assert http.get(path, headers={"Host": "mainsplan.example"}).status_code == 200
    assert own not in repr(service.sql("SELECT * FROM api_keys"))

    other = service.command("keys", "create", "north", "--workspace", "north").stdout.strip()
    for (method, path), operation in routes.items():
        if any(name in path for name in ids.values()):
            refusal(http.request(method, path, headers=bearer(other), **well_formed(path, operation)), 404)
    for listing, row_id in ids.items():
        assert http.get(f"/v1/{listing}", headers=bearer(other)).json()["items"] == []
        assert [item["id"] for item in http.get(f"/v1/{listing}", headers=bearer(own)).json()["items"]] == [
            row_id
        ]
    borrowed = {"kind": "break-forecast", "input": {"network_id": network.id}}
    refusal(http.post("/v1/jobs", json=borrowed, headers=bearer(other)), 422, "/input/network_id")
    with Client(service.url, other) as north:
        assert north.wait(north.submit(**QUICK_JOB, idempotency_key="same").id).id != job.id
    assert service.sql("SELECT count(*) FROM deliveries") == [(0,)]

    reader = service.command("keys", "create", "viewer", "--read-only").stdout.strip()
    assert http.get(f"/v1/jobs/{job.id}/result", headers=bearer(reader)).status_code == 200
    assert (
        http.post("/v1/risk/acceptance", json=QUICK_JOB["input"], headers=bearer(reader)).status_code == 200
    )
    for method, path in routes:
        if method != "get" and path.split("/")[2] in ids:
            refusal(http.request(method, path, headers=bearer(reader)), 403)

    for name, key in (("office", own), ("north", other), ("viewer", reader)):
        service.command("keys", "revoke", name)
        refusal(http.get("/v1/jobs", headers=bearer(key)), 401)
    refusal(http.get("/v1/jobs"), 401)
    listing = service.command("keys", "list").stdout
    assert listing.count("revoked") == 3
    assert own not in listing + (service.folder / "log").read_text()
