"""Reading, forecasting and planning against release 1.0.0, which comes from the repository's history."""

import io
import json
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from app import __version__
from benchmarks.harness import Row, best_time, best_times, require_agreement
from benchmarks.service import CORES, deployment
from benchmarks.towns import FORECAST, PIPES, plan_request, town_files, upload
from tests.support.deployment import Deployment
from tests.support.shared import ROOT

RELEASE, COMMIT = "1.0.0", "3b9d0c5"
ROUNDS = 2


@contextmanager
def both_releases() -> Iterator[list[Deployment]]:
    """This one and the first, not yet started. They share this environment's packages."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tree:
            tree.extractall(folder / "source", filter="data")
        sides = []
        for source, version in ((ROOT, __version__), (folder / "source", RELEASE)):
            side = stack.enter_context(deployment())
            side.extra_environment = {
                "PYTHONPATH": os.pathsep.join(filter(None, [str(source), os.environ.get("PYTHONPATH")])),
                # Both keep their bytecode, as an installed package does.
                "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
                "PYTHONDONTWRITEBYTECODE": "",
            }
            if (found := side.command("--version").stdout.strip()) != version:
                raise SystemExit(f"Release {found} started in place of {version}.")
            sides.append(side)
        yield sides


def _row(work: str, timings: list[tuple[float, Any]], at_least: float, more: str = "") -> Row:
    (ours, _), (theirs, _) = timings
    return Row(work, RELEASE, theirs / ours, f"{ours:.2f} s against {theirs:.2f} s{more}", at_least=at_least)


def _agree(what: str, timings: list[tuple[float, Any]], read: Callable[[Any], float], share: float) -> None:
    ours, theirs = (read(answer) for _, answer in timings)
    require_agreement(what, ours, theirs, share * theirs)


def _served(sides: list[Deployment]) -> list[Row]:
    files, networks = town_files(PIPES, "pipes", "breaks"), {side: list[str]() for side in sides}

    def read(side: Deployment) -> dict[str, Any]:
        stored = upload(side.client, files)
        networks[side].append(stored["id"])
        return stored

    def forecast(side: Deployment) -> dict[str, Any]:
        return side.client.run("break-forecast", {"network_id": networks[side].pop(), **FORECAST})

    def plan(side: Deployment, share: float) -> dict[str, Any]:
        request = {"network_id": networks[side][0], **plan_request(PIPES, share)}
        return side.client.run("renewal-plan", request)

    uploads = best_times(*(partial(read, side) for side in sides), rounds=ROUNDS + 1)
    for part in files:
        _agree(f"Rows used of the {part}", uploads, lambda stored, part=part: stored[part]["used"], 0)  # type: ignore[misc]
    forecasts = best_times(*(partial(forecast, side) for side in sides), rounds=ROUNDS)
    # The two releases fit different models, so their totals can agree only to a forecast's own precision.
    (_, ours), (_, theirs) = forecasts
    margin = min(result["expected_breaks"] - result["interval_90"]["low"] for result in (ours, theirs))
    require_agreement("Expected breaks", ours["expected_breaks"], theirs["expected_breaks"], margin)
    _agree("The back-test's area", forecasts, lambda result: result["backtest"]["area"], 0.01)
    areas = "; areas {:.3f} and {:.3f}".format(*(result["backtest"]["area"] for _, result in forecasts))
    # Once each, since a repeat could be answered from what the first left.
    first, second = ([best_time(partial(plan, side, share), 1) for side in sides] for share in (1, 1.5))
    _agree("Breaks avoided", second, lambda result: result["breaks_avoided"], 0.1)
    return [
        _row(f"Reading and storing {PIPES:,} pipes and their breaks", uploads, 1),
        _row(f"`break-forecast` with its back-test, {PIPES:,} pipes", forecasts, 3, areas),
        _row(f"A first `renewal-plan`, {PIPES:,} pipes", first, 1),
        _row("Another plan on that network, with a new budget", second, 4),
    ]


def _command(sides: list[Deployment]) -> list[Row]:
    examples = [ROOT / "examples" / name for name in ("pipes.csv", "breaks.csv")]

    def start(side: Deployment) -> int:
        # It loads all that a plan needs before it can refuse this.
        return int(side.command("plan", *examples, "--budget=-1", check=False).returncode)

    def plan(side: Deployment) -> Any:
        side.command("plan", *examples, "--budget=300000", "--years=10", "--seed=1")
        return json.loads((side.folder / "plan" / "result.json").read_text())

    plans = best_times(*(partial(plan, side) for side in sides), rounds=ROUNDS + 1)
    _agree("Expected breaks", plans, lambda result: result["expected_breaks"], 0.1)
    starts = best_times(*(partial(start, side) for side in sides), rounds=ROUNDS + 1)
    for _, code in starts:
        require_agreement("The exit code of a refusal", code, 2, 0)
    (ours, _), (theirs, _) = plans
    whole = Row(
        "`mainsplan plan` on the example town", RELEASE, theirs / ours, f"{ours:.2f} s against {theirs:.2f} s"
    )
    return [_row("Starting `mainsplan plan`", starts, 1), whole]


def measure() -> list[Row]:
    with both_releases() as sides:
        for side in sides:
            side.start_server()
        for side in sides:
            side.await_workers(CORES)
        return _served(sides) + _command(sides)
