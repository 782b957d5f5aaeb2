"""Clients generated from the OpenAPI document are whole, and work."""

import json
import subprocess

from tests.conftest import require
from tests.release.snapshot import current_openapi
from tests.support.requests import BREAKS, PIPES
from tests.support.shared import ROOT

# It needs an older httpx than the service does, so scripts/test installs it apart.
GENERATOR = ROOT / ".tools" / "bin" / "openapi-python-client"
PROGRAM = """
import sys
from generated import Client, models
from generated.api.jobs import get_job, submit_job
from generated.api.networks import upload_network
from generated.api.results import get_result, get_table_as_json
from generated.types import File

url, pipes, breaks = sys.argv[1:]
client = Client(url, raise_on_unexpected_status=True, httpx_args={"trust_env": False})
with open(pipes, "rb") as register, open(breaks, "rb") as log:
    files = models.UploadNetworkBody(pipes=File(register, "pipes.csv"), breaks=File(log, "breaks.csv"))
    network = upload_network.sync(client=client, body=files)
request = models.BreakForecastRequest(network_id=network.id)
body = models.SubmitJobBreakForecast(kind="break-forecast", input_=request)
job = submit_job.sync(client=client, body=body)
while job.status in ("queued", "running"):
    job = get_job.sync(job.id, client=client, wait=30)
result = get_result.sync(job.id, client=client)
assert isinstance(result, models.BreakForecastResult), result
page = get_table_as_json.sync(job.id, "pipes", client=client, limit=3)
assert len(page.items) == 3
print(job.id, result.expected_breaks)
"""


def test_a_generated_python_client_has_every_operation_and_runs_a_job(default_service, tmp_path):
    require(GENERATOR.exists(), "openapi-python-client")
    document = default_service.http.get("/openapi.json").json()
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    flags = "--path openapi.json --config config.json --meta none --output-path generated"
    subprocess.run([GENERATOR, "generate", *flags.split()], cwd=tmp_path, check=True, capture_output=True)
    operations = {
        one["operationId"].replace("-", "_") for item in document["paths"].values() for one in item.values()
    }
    assert operations <= {file.stem for file in tmp_path.glob("generated/api/*/*.py")}

    command = [GENERATOR.with_name("python"), "-c", PROGRAM, default_service.url, PIPES, BREAKS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    job_id, expected = done.stdout.split()
    assert default_service.client.result(job_id)["expected_breaks"] == float(expected)


def test_a_default_is_described_and_never_declared():
    """openapi-typescript would make its field compulsory."""
    schemas = current_openapi()["components"]["schemas"]
    fields = [field for schema in schemas.values() for field in schema.get("properties", {}).values()]
    assert not [field for field in fields if "default" in field]
    rule = schemas["EvidenceRequest"]["properties"]["rule"]
    assert (rule["x-default"], rule["description"][-22:]) == ("dempster", 'Default: `"dempster"`.')
