"""Run an analysis in this process, with the same answer that a job would give."""

import math
import secrets
from collections.abc import Callable, Iterator
from dataclasses import replace

from app.analyses.base import LARGEST_SEED, Analysis, Context, InputT, Outcome, Part, ResultT
from app.analyses.cache import NO_CACHE, Cache
from app.errors import InputError
from app.intake.network import Network
from app.schema import Input


def choose_seed(request: Input) -> int:
    given: int | None = getattr(request, "seed", None)
    return secrets.randbelow(LARGEST_SEED + 1) if given is None else given


def check_work(seconds: float, limit: float) -> None:
    if not seconds <= limit:
        amount = f"about {seconds:,.3g} seconds of" if math.isfinite(seconds) else "unbounded"
        raise InputError(
            f"This job needs {amount} work on one core, past the limit of {limit:,g} "
            "(MAINSPLAN_MAX_JOB_SECONDS). Ask for fewer replications, pipes or years."
        )


def run_directly(
    analysis: Analysis[InputT, ResultT],
    request: InputT,
    network: Network | None = None,
    *,
    seed: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    cache: Cache = NO_CACHE,
) -> Outcome[ResultT]:
    context = Context(choose_seed(request) if seed is None else seed, network, cache=cache)
    split = analysis.split
    if split is None:
        return analysis.run(request, replace(context, progress=progress))

    def parts() -> Iterator[Part]:
        count = split.count(request)
        for index in range(count):
            yield split.run_part(request, context, index)
            progress((index + 1) / count)

    return analysis.run(request, replace(context, parts=parts()))
