"""The contract between an analysis and everything that serves it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field

from app.analyses.cache import NO_CACHE, Cache, Work
from app.analyses.presentation import Presentation
from app.intake.network import Network
from app.schema import Input, Output

# Seeds stay exact in JSON readers that hold numbers as doubles.
LARGEST_SEED = 2**53 - 1
MOST_PARTS = 1024
EXAMPLE_NETWORK_ID = "example-town"

Part = Mapping[str, NDArray[Any]]
"""A finished part of long work: named numeric arrays, stored until the job ends."""


class SeededInput(Input):
    seed: int | None = Field(None, ge=0, le=LARGEST_SEED)
    """One seed gives one answer. Drawn, and kept with the job, when left out."""


class NetworkInput(Input):
    network_id: str = Field(min_length=1, max_length=64)
    """The `id` that `POST /v1/networks` returned."""
    network_version: int | None = Field(None, ge=1, le=2**31 - 1)
    """One of the network's versions. By default, the latest when the job is submitted."""


class Result(Output):
    recommendation: str
    """What to do, in one sentence."""
    warnings: list[str] = []
    """Where the answer is fragile."""


InputT = TypeVar("InputT", bound=Input)
ResultT = TypeVar("ResultT", bound=Result)


@dataclass(frozen=True)
class Context:
    """What an analysis is handed beside its input."""

    seed: int = 0
    loaded_network: Network | None = None
    parts: Iterable[Part] = ()
    """The finished parts, in order, read one at a time. Iterate once."""
    progress: Callable[[float], None] = lambda fraction: None
    """Report 0 to 1 of the present call. Cheap; raises when the job is cancelled, so let that through."""
    cache: Cache = NO_CACHE
    """Keeps `Work` on this version of the network for later jobs."""

    @property
    def network(self) -> Network:
        if self.loaded_network is None:
            raise RuntimeError("Only an analysis whose input is a NetworkInput is handed a network.")
        return self.loaded_network

    def stream(self, *key: int) -> np.random.SeedSequence:
        """An independent random stream for `key`, such as a part's index."""
        return np.random.SeedSequence(self.seed, spawn_key=key)


@dataclass(frozen=True)
class Outcome(Generic[ResultT]):
    """Tables and presentation are built on demand, because an inline answer needs neither."""

    result: ResultT
    tables: Callable[[], Mapping[str, pl.DataFrame]] = dict
    """Flat columns only. A table with `pipe_id` or `valve_id` can be downloaded as GeoJSON."""
    presentation: Callable[[], Presentation] = Presentation


@dataclass(frozen=True)
class Split(Generic[InputT]):
    """Long work as independent parts, which spread over the workers and survive a restart."""

    count: Callable[[InputT], int]
    """From the input alone, never from the machine, and at most MOST_PARTS."""
    run_part: Callable[[InputT, Context, int], Part]


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[InputT, ResultT]):
    kind: str
    title: str
    description: str
    input_model: type[InputT]
    result_model: type[ResultT]
    example: Mapping[str, Any] = field(repr=False)
    """A request that runs in a second or two. It is shown in /docs, and the tests run it."""
    run: Callable[[InputT, Context], Outcome[ResultT]]
    route: str | None = None
    """Set it to answer inline as well as in a job."""
    split: Split[InputT] | None = None
    groundwork: Callable[[InputT, Context], Sequence[Work[Any]]] = lambda request, context: ()
    """The independent `Work` that `run` will ask of the cache. Long work not yet kept becomes parts."""
    estimate_seconds: Callable[[InputT, Context], float] = lambda request, context: 0.0
    """Rough seconds on one core, from the input's size. The work limits apply to it. Zero means too quick
    to be worth a thread. It runs before the work is accepted, so it also raises InputError for whatever
    the input model cannot check alone, such as a column that the network lacks."""
    warm_up: Callable[[], object] = lambda: None
    """Calls each compiled kernel once, so that no request waits for compilation."""
