"""docker-compose.yml's own commands and environment, run as plain processes on loopback."""

import os
import re
import secrets
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from app.client import Client
from app.settings import Settings
from tests.support.deployment import clean_environment
from tests.support.requests import direct_answer, refusal, simulation
from tests.support.servers import eventually, free_port
from tests.support.shared import ROOT

COMPOSE = (ROOT / "docker-compose.yml").read_text()


def interpolate(variables):
    def value(match):
        name, rule, default = match.groups()
        return variables[name] if rule == "?" else variables.get(name, default)

    innermost = re.compile(r"\$\{(\w+):([?-])([^${}]*)\}")
    return innermost.sub(value, innermost.sub(value, COMPOSE))


@pytest.mark.parametrize("service", ["api", "worker"])
def test_every_setting_is_passed_on(service):
    own = {"data_dir", "database_url", "broker_url"}
    given = {f"MAINSPLAN_{name.upper()}": f"given {name}" for name in Settings.model_fields.keys() - own}
    compose = yaml.safe_load(interpolate({"POSTGRES_PASSWORD": "p", "REDIS_PASSWORD": "r", **given}))
    assert given.items() <= compose["services"][service]["environment"].items()


@pytest.mark.parametrize("given", ["POSTGRES_PASSWORD", "REDIS_PASSWORD"])
def test_no_secret_has_a_default(given):
    with pytest.raises(KeyError, match="PASSWORD"):
        interpolate({given: "x"})


def test_the_image_runs_as_an_ordinary_user():
    users = re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert int(users[-1]) > 0


def test_the_compose_files_commands_make_a_working_service(deploy, postgres, redis_server):
    host = deploy()
    postgres.execute("CREATE DATABASE mainsplan")
    ports = {"8000": host.port, "5432": postgres.port, "6379": free_port()}
    text = interpolate(
        {"POSTGRES_PASSWORD": f"p{secrets.token_hex()}", "REDIS_PASSWORD": f"r{secrets.token_hex()}"}
    )
    text = re.sub(r"\b(8000|5432|6379)\b", lambda port: str(ports[port[0]]), text)
    services = yaml.safe_load(re.sub(r"@(postgres|redis):", "@127.0.0.1:", text))["services"]
    path = os.pathsep.join([str(Path(sys.executable).parent), str(postgres.binaries), os.environ["PATH"]])

    def environment(name):
        return {**clean_environment(), "PATH": path, **services[name]["environment"]}

    def run(name, *command):
        options = {"env": environment(name), "cwd": host.folder, "capture_output": True, "text": True}
        return subprocess.run(command, check=False, timeout=200, **options)

    def healthy(name):
        return run(name, *services[name]["healthcheck"]["test"][1:]).returncode == 0

    assert [name for name in services if healthy(name)] == ["postgres"]
    host.spawn([*services["redis"]["command"], "--bind", "127.0.0.1"], environment("redis"))
    key = run("api", "mainsplan", "keys", "create", "admin").stdout.strip()
    for name in ("api", "worker"):
        host.spawn(services[name]["command"], environment(name))
    for name in services:
        eventually(lambda name=name: healthy(name), 300)
    refusal(host.http.get("/v1/jobs"), 401)
    with Client(host.url, key) as client:
        answer = client.run("pipe-simulation", simulation(20_000), timeout=200)
    assert answer == direct_answer("pipe-simulation", simulation(20_000))
    assert not (host.folder / "mainsplan-data").exists(), "scaled processes share no disk"
