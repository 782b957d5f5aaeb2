"""Polars works through a column of text on one core, and releases the interpreter while it does."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import polars as pl

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each holds a batch in memory.
_MOST_THREADS = 4


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` must change nothing that is shared, and must not call this again."""
    return list(_pool().map(work, items) if len(items) > 1 else map(work, items))


@cache
def _pool() -> ThreadPoolExecutor:
    # Kept, because Polars keeps its compiled patterns by thread.
    return ThreadPoolExecutor(min(pl.thread_pool_size(), _MOST_THREADS), "intake")
