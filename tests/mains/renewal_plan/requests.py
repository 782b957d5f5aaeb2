"""Requests as the service reads them."""

import json

from app.analyses.base import EXAMPLE_NETWORK_ID, Context
from app.analyses.direct import run_directly
from app.intake.synthetic import example_network


def read(analysis, **fields):
    body = json.dumps({"network_id": EXAMPLE_NETWORK_ID, "seed": 1, **fields})
    return analysis.input_model.model_validate_json(body, strict=True)


def submit(analysis, network=None, **fields):
    """Only the checks that come before a job is accepted."""
    return analysis.estimate_seconds(read(analysis, **fields), Context(0, network or example_network()))


def answer(analysis, network=None, **fields):
    return run_directly(analysis, read(analysis, **fields), network or example_network())
