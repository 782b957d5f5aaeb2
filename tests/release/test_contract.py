"""The running service against its own OpenAPI document."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.receiver import receiver

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_and_no_schema_breach(deploy):
    """SCHEMATHESIS_EXAMPLES and SCHEMATHESIS_PHASES make the long run. No webhook host is allowed here."""
    service = deploy(max_inline_seconds=1, max_job_seconds=10).start()
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"),
        *("--checks", CHECKS, "--seed", os.environ.get("SCHEMATHESIS_SEED", "1"), "--request-timeout", "120"),
        *("--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "5")),
        *("--phases", os.environ.get("SCHEMATHESIS_PHASES", "examples,fuzzing")),
        *("--suppress-health-check", "all", "--generation-database", "none", "--no-shrink", "--no-color"),
    ]
    environment = {**service.environment, "no_proxy": "127.0.0.1"}
    done = subprocess.run(
        command, cwd=service.folder, env=environment, capture_output=True, text=True, check=False
    )
    print(done.stdout[-20_000:])
    assert done.returncode == 0
    assert len(service.logs("request")) > 200
    assert service.logs(level="ERROR") == []


def test_every_request_body_has_an_example_that_runs(default_service):
    http = default_service.http
    for path, item in http.get("/openapi.json").json()["paths"].items():
        for media_type, body in item.get("post", {}).get("requestBody", {}).get("content", {}).items():
            # The first stands for the job kinds, which are each run elsewhere.
            example = next(iter(body["examples"].values()))["value"]
            if media_type == "multipart/form-data":
                sent = {
                    "files": {
                        name: (None, json.dumps(part) if name == "options" else part)
                        for name, part in example.items()
                    }
                }
            else:
                sent = {"json": example}
            with receiver() as (url, _):
                sent = {"json": {**example, "url": url}} if path == "/v1/webhooks" else sent
                answer = http.post(path.format(id="example-town"), **sent)
                assert answer.is_success, (path, answer.text)
                if path in ("/v1/webhooks", "/v1/schedules"):
                    http.delete(answer.headers["location"]).raise_for_status()


def test_the_docs_page_needs_nothing_from_elsewhere(default_service):
    page = default_service.http.get("/docs").text
    sources = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(sources) >= 2
    for source in sources:
        assert source.startswith("/static-offline-docs/")
        assert default_service.http.get(source).status_code == 200
