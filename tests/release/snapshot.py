"""Record what a release promises: `python -m tests.release.snapshot [--release]`.

Always rewrites docs/openapi.json. With --release it also keeps, under this version's number, that document,
the command's flags, the public Python names, and a small database with the API's answers from it.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import typer

from app import __version__
from app.api.application import create_app
from app.cli import cli
from app.jobs.execute import Executor
from app.jobs.service import Service
from app.settings import Settings
from app.store.database import Database
from tests.release.names import public_names
from tests.support.deployment import Deployment
from tests.support.requests import BREAKS, FAILING_JOB, PIPES, QUICK_JOB, simulation
from tests.support.shared import ROOT
from workers.runner import Runner

OPENAPI = ROOT / "docs" / "openapi.json"
RELEASES = Path(__file__).with_name("releases")


def current_openapi():
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=folder, database_url=None, broker_url=None)
        document = create_app(Service(settings, Database(settings), Runner(settings))).openapi()
    return json.loads(json.dumps(document))


def current_flags(command=None, prefix="mainsplan"):
    command = command or typer.main.get_command(cli)
    own = [f"{prefix} {flag}" for parameter in command.params for flag in parameter.opts]
    below = getattr(command, "commands", {}).items()
    return [prefix, *own, *(flag for name, one in below for flag in current_flags(one, f"{prefix} {name}"))]


def read(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


def _fill(service):
    """One of everything, and a job stopped half way. Returns the paths whose answers are kept."""
    client = service.client
    network = client.upload(PIPES, BREAKS, name="Synthetic sample")
    plan = {"network_id": network.id, "budget_per_year": 200_000, "seed": 1}
    ended = [client.submit("renewal-plan", plan), client.submit(**FAILING_JOB)]
    ended.append(client.submit(**QUICK_JOB, idempotency_key="kept"))
    ended.append(client.cancel(client.submit(**QUICK_JOB).id))
    client.append_breaks(network.id, BREAKS)
    timetable = {
        "cron": "0 3 1 1 *",
        "timezone": "Europe/London",
        "job": {"kind": "renewal-plan", "input": plan},
    }
    schedule = client.request("POST", "/v1/schedules", json=timetable).json()
    client.request("POST", f"/v1/schedules/{schedule['id']}/pause")
    with service.database() as database:
        executor = Executor(Settings(), database)
        while executor.run_next():
            pass
        client.submit("pipe-simulation", simulation(20_000))
        executor.run_next()
    hook = client.request("POST", "/v1/webhooks", json={"url": f"{service.url}/hook"}).json()
    tables = client.request("GET", f"/v1/jobs/{ended[0].id}/tables").json()["items"]
    return [
        *(f"/v1/jobs/{job.id}" for job in ended),
        *(f"/v1/jobs/{job.id}/result" for job in (ended[0], ended[2])),
        *(f"/v1/jobs/{ended[0].id}/tables/{table['name']}.csv" for table in tables),
        *(f"/v1/networks/{network.id}{part}" for part in ("", "/pipes.csv", "/breaks.csv", "/set-aside.csv")),
        f"/v1/schedules/{schedule['id']}",
        f"/v1/webhooks/{hook['id']}",
    ]


def record_release():
    with tempfile.TemporaryDirectory() as folder:
        with Deployment(folder, workers=0, webhook_hosts="127.0.0.1") as service:
            answers = {path: service.client.request("GET", path).text for path in _fill(service.start())}
            key = service.command("keys", "create", "fixture").stdout.strip()
            service.command("backup", "copy.db")
        with closing(sqlite3.connect(Path(folder, "copy.db"))) as connection:
            connection.execute("UPDATE steps SET worker = NULL")  # It names the recording machine.
            connection.commit()
            connection.execute("VACUUM")
        promises = {"key": key, "answers": answers, "flags": current_flags(), "openapi": current_openapi()}
        files = {
            "mainsplan.db": Path(folder, "copy.db").read_bytes(),
            "promises.json": json.dumps(promises).encode(),
            "names.json": json.dumps(public_names()).encode(),
        }
    (RELEASES / __version__).mkdir(parents=True)
    for name, content in files.items():
        (RELEASES / __version__ / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    OPENAPI.write_text(json.dumps(current_openapi(), indent=1, ensure_ascii=False) + "\n")
    if "--release" in sys.argv:
        record_release()
