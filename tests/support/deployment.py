"""Mainsplan as real processes, started through its own command."""

import contextlib
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import psutil
from sqlalchemy import text

from app.client import Client
from app.settings import Settings
from app.store.database import Database
from tests.support.servers import eventually, free_port

COMMAND = str(Path(sys.executable).with_name("mainsplan"))


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("MAINSPLAN_")}


class Deployment:
    """Keyword arguments are settings. With `broker_url`, `start` also starts a Celery worker."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        # Lowered workers would starve beside the other tests' processes.
        self.settings = {"data_dir": self.folder / "data", "workers": 1, "worker_niceness": 0, **settings}
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.client = Client(self.url)
        self.extra_environment = {}
        self.server = None
        self.workers = []
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            self.kill(process)
        self.http.close()
        self.client.close()

    @property
    def environment(self):
        ours = {f"MAINSPLAN_{name.upper()}": str(value) for name, value in self.settings.items()}
        return {**clean_environment(), "MAINSPLAN_URL": self.url, **ours, **self.extra_environment}

    def spawn(self, command, environment=None):
        with (self.folder / "log").open("ab") as log, (self.folder / "out").open("ab") as out:
            process = subprocess.Popen(
                command, env=environment or self.environment, stdout=out, stderr=log, cwd=self.folder
            )
        self._started.append(process)
        return process

    def command(self, *arguments, check=True, **options):
        options = {
            "env": self.environment,
            "cwd": self.folder,
            "capture_output": True,
            "text": True,
            **options,
        }
        done = subprocess.run([COMMAND, *map(str, arguments)], timeout=300, check=False, **options)
        assert done.returncode == 0 or not check, done.stderr
        return done

    def start(self):
        if "broker_url" in self.settings:
            self.start_worker()
        self.start_server()
        return self

    def start_server(self, *arguments, command=(COMMAND, "serve")):
        self.server = self.spawn([*command, "--port", str(self.port), *arguments])
        self.await_health(self.server, self.url)

    def await_health(self, process, url):
        def healthy():
            assert process.poll() is None, (self.folder / "log").read_text()
            return self.http.get(f"{url}/healthz").is_success

        eventually(healthy, 300, ignoring=httpx.TransportError)

    def start_worker(self):
        self.workers.append(self.spawn([COMMAND, "worker"]))
        return self.workers[-1]

    def await_workers(self, count):
        eventually(lambda: len(self.logs("worker ready")) >= count, 300)

    def family(self, process):
        try:
            return [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        except psutil.NoSuchProcess:
            return []

    def kill(self, process):
        """The process and all its children at once, as a power cut would."""
        if process.poll() is None:
            for member in reversed(self.family(process)):
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()

    def logs(self, message=None, **fields):
        lines = (self.folder / "log").read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        wanted = {**fields, **({"message": message} if message else {})}
        return [entry for entry in entries if wanted.items() <= entry.items()]

    def database(self):
        chosen = {"data_dir": self.settings["data_dir"], "database_url": self.settings.get("database_url")}
        return closing(Database(Settings(**chosen, broker_url=None)))

    def sql(self, statement, **parameters):
        with self.database() as database, database.write() as connection:
            result = connection.execute(text(statement), parameters)
            return result.all() if result.returns_rows else None

    def busy_process(self):
        """A worker's child that holds a step now."""
        (worker,), *_ = eventually(lambda: self.sql("SELECT worker FROM steps WHERE status = 'running'"))
        return psutil.Process(int(worker.rpartition(":")[2]))
