"""Requests and checks that many service tests share."""

import functools
import json
import time

from app.analyses.direct import run_directly
from app.analyses.registry import ANALYSES
from app.parsing import parse
from tests.support.servers import eventually
from tests.support.shared import ROOT

PIPES = ROOT / "examples" / "pipes.csv"
BREAKS = ROOT / "examples" / "breaks.csv"
QUICK_JOB = {"kind": "acceptance", "input": ANALYSES["acceptance"].example}
# Valid input, but with every break on the last day no finite estimate exists.
FAILING_JOB = {
    "kind": "break-fit",
    "input": {"pipes": [{"break_ages": [30, 30], "observed_from": 0, "observed_to": 30}]},
}


def simulation(replications, seed=7):
    return {**ANALYSES["pipe-simulation"].example, "replications": replications, "seed": seed}


def direct_answer(kind, request, network=None, seed=None):
    analysis = ANALYSES[kind]
    outcome = run_directly(analysis, parse(analysis.input_model, json.dumps(request)), network, seed=seed)
    return json.loads(outcome.result.model_dump_json())


@functools.cache
def long_simulation():
    """A request that keeps one core of this machine busy for about three seconds, and its answer."""
    direct_answer("pipe-simulation", simulation(100))
    started = time.process_time()
    direct_answer("pipe-simulation", simulation(50_000))
    request = simulation(round(50_000 * 3 / (time.process_time() - started)))
    return request, direct_answer("pipe-simulation", request)


def start_long_job(deployment):
    """Returns once a part is stored and most are still to do."""
    job = deployment.client.submit("pipe-simulation", long_simulation()[0])
    eventually(lambda: deployment.logs("part finished", job_id=job.id))
    assert 0 < deployment.client.job(job.id).progress < 1
    return job


def refusal(response, status, pointer=None):
    """The problem's text, once its shape is checked."""
    assert response.status_code == status, response.text[:1000]
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert pointer is None or pointer in [error["pointer"] for error in problem["errors"]], problem
    return " ".join(error["detail"] for error in problem["errors"])


def bearer(key):
    return {"Authorization": f"Bearer {key}"}
