"""The synthetic towns that the benchmarks upload. BENCHMARK_PIPES shrinks the work, for a trial."""

import os
from typing import Any

from app.client import Client
from app.intake.synthetic import synthetic_town

PIPES = int(os.environ.get("BENCHMARK_PIPES", "100000"))
BUDGET_PER_PIPE = 250
FORECAST = {"years": 5, "seed": 1}


def town_files(pipes: int, *parts: str) -> dict[str, bytes]:
    """Every part, unless some are named."""
    town = synthetic_town(pipes, seed=1)
    return {part: town[part].content for part in parts or town}


def upload(client: Client, files: dict[str, bytes]) -> dict[str, Any]:
    """Each upload is a new network, so nothing is kept for it yet."""
    return dict(client.request("POST", "/v1/networks", files=files).json())


def plan_request(pipes: int, share_of_budget: float = 1.0) -> dict[str, Any]:
    return {"years": 10, "budget_per_year": share_of_budget * BUDGET_PER_PIPE * pipes, "seed": 1}
