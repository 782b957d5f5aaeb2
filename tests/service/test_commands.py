"""The command, as a planner or a crontab runs it."""

import json
import subprocess
import sys

import polars as pl
import pytest

from app.commands.flags import assignments, one_budget, overlaid
from app.errors import InputError
from tests.support.deployment import clean_environment
from tests.support.requests import BREAKS, FAILING_JOB, PIPES, QUICK_JOB, long_simulation, simulation
from tests.support.servers import eventually


@pytest.mark.parametrize("arguments", [["--help"], ["plan", "--help"], ["--version"]])
def test_help_imports_no_numerical_library(arguments):
    command = [sys.executable, "-X", "importtime", "-c", "from app.cli import main; main()", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=clean_environment())
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "polars", "matplotlib"}


def test_plan_needs_no_server_names_its_assumptions_and_agrees_with_a_job(deploy, default_service):
    alone = deploy()
    done = alone.command("plan", PIPES, BREAKS, "--budget", 200_000, "--per-break", 9000, "--seed", 3)
    result = json.loads((alone.folder / "plan" / "result.json").read_text())
    assert result["assumed"]
    assert all(sentence in done.stdout for sentence in [result["recommendation"], *result["assumed"]])
    assert "Forecasting" in done.stderr
    assert pl.read_csv(alone.folder / "plan" / "renewals.csv").height
    assert "<h1" in (alone.folder / "plan" / "report.html").read_text()
    assert not alone.settings["data_dir"].exists()

    network = default_service.client.upload(PIPES, BREAKS)
    request = {"network_id": network.id, "budget_per_year": 200_000, "costs": {"per_break": 9000}, "seed": 3}
    assert default_service.client.run("renewal-plan", request) == result


def test_bad_input_gets_a_message_and_no_traceback(deploy):
    alone = deploy()
    refused = alone.command("plan", PIPES, BREAKS, "--budget", -5, check=False)
    assert refused.returncode == 2
    assert "budget_per_year is -5" in refused.stderr
    assert not (alone.folder / "plan").exists()
    alone.settings["max_rows"] = "many"
    assert "MAINSPLAN_MAX_ROWS is 'many'" in alone.command("keys", "list", check=False).stderr


def test_submit_has_an_exit_code_for_each_ending(default_service, deploy):
    def submit(job, *arguments, to=default_service):
        return to.command("submit", "-", *arguments, input=json.dumps(job), check=False)

    done = submit(QUICK_JOB, "--wait", "--report", "quick.html")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["level"]
    assert (default_service.folder / "quick.html").stat().st_size
    assert default_service.client.job(submit(QUICK_JOB).stdout.strip()).kind == "acceptance"

    assert submit(FAILING_JOB, "--wait").returncode == 1
    refused = submit({"kind": "evidence", "input": {}})
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "/input/experts" in refused.stderr
    assert submit(QUICK_JOB, "--retry-seconds", 0, to=deploy()).returncode == 3

    slow = {"kind": "pipe-simulation", "input": simulation(100 * long_simulation()[0]["replications"])}
    assert submit(slow, "--wait", "--timeout", 0.1, "--idempotency-key", "slow").returncode == 4
    default_service.client.cancel(next(default_service.client.jobs()).id)
    assert submit(slow, "--wait", "--idempotency-key", "slow").returncode == 5


def test_the_first_start_plans_the_example_town_and_the_next_remembers_it(deploy):
    service = deploy()
    for starts in (1, 2):
        service.start_server("--example")
        eventually(lambda starts=starts: (service.folder / "out").read_text().count("Next:") == starts)
        plan, shut_off, forecast = service.client.jobs()
        printed = (service.folder / "out").read_text()
        assert printed.count(service.client.result(plan.id)["recommendation"]) == starts
        assert printed.count(service.client.result(shut_off.id)["recommendation"]) == starts
        assert "start_year" not in printed
        assert printed.rstrip().endswith(service.url)
        assert f"{service.url}/v1/jobs/{forecast.id}/report.html" in printed
        service.kill(service.server)


def test_run_gives_any_analysis_from_files_with_the_answer_of_a_job(deploy, default_service):
    alone, files = (
        deploy(),
        {part: PIPES.with_stem(part) for part in ("pipes", "valves", "sources", "customers")},
    )
    flags = [word for part, file in files.items() for word in (f"--{part}", file)]
    done = alone.command(
        "run", "shut-off", *flags, "--set", "snap_m=0.2", "--set", "forecast.use_geometry=true"
    )
    result = json.loads((alone.folder / "shut-off" / "result.json").read_text())
    assert result["recommendation"] in done.stdout
    assert json.loads((alone.folder / "shut-off" / "new_valves.geojson").read_text())["features"]
    network = default_service.client.upload(**files)
    assert default_service.client.run("shut-off", {"network_id": network.id, "snap_m": 0.2}) == result
    assert "break-totals" in alone.command("run", "shutoff", check=False).stderr


def test_flags_overlay_the_settings_field_by_field():
    settings = {"costs": {"per_break": 1, "per_metre": 2}, "discount": {"model": "vasicek", "mean": 1}}
    flags = assignments(
        ["costs.per_break=9000", "group_by=street", 'discount={"model": "none"}', "projects={}"]
    )
    assert overlaid(settings, {**flags, "years": None}) == {
        "costs": {"per_break": 9000, "per_metre": 2},
        "discount": {"model": "none"},
        "group_by": "street",
        "projects": {},
    }
    assert one_budget(None, "1e6,750000,0") == [1e6, 750_000, 0]
    with pytest.raises(InputError, match="thousands"):
        one_budget(None, "1,000,000")
