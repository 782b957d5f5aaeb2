"""Run an analysis in this process, with the same answer that a job would give."""

import secrets
from collections.abc import Callable, Iterator
from dataclasses import replace

from app.analyses.base import LARGEST_SEED, Analysis, Context, InputT, Outcome, Part, ResultT
from app.analyses.cache import NO_CACHE, Cache
from app.intake.network import Network
from app.schema import Input


def choose_seed(request: Input) -> int:
    given: int | None = getattr(request, "seed", None)
    return secrets.randbelow(LARGEST_SEED + 1) if given is None else given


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
