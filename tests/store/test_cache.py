import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.store.cache import Cache

MEGABYTE = 2**20


class Value:
    def __init__(self, megabytes=1):
        self.estimated_size = lambda: megabytes * MEGABYTE


def test_the_least_recently_used_goes_first():
    cache = Cache(2 * MEGABYTE)
    first, second = cache.get("first", Value), cache.get("second", Value)
    assert cache.get("first", Value) is first
    cache.get("third", Value)
    assert cache.get("first", Value) is first
    assert cache.get("second", Value) is not second


def test_a_value_past_the_limit_is_kept_alone():
    cache = Cache(2 * MEGABYTE)
    small, large = cache.get("small", Value), cache.get("large", lambda: Value(5))
    assert cache.get("large", Value) is large
    assert cache.get("small", Value) is not small


def test_threads_make_a_value_once_and_hold_up_no_other():
    cache, started, release = Cache(9 * MEGABYTE), threading.Event(), threading.Event()

    def slow():
        started.set()
        assert release.wait(60)
        return Value()

    with ThreadPoolExecutor(4) as threads:
        waiting = [threads.submit(cache.get, "slow", slow) for _ in range(4)]
        assert started.wait(60)
        cache.get("quick", Value)
        release.set()
    assert len({id(one.result()) for one in waiting}) == 1


def test_a_failure_is_not_kept():
    cache = Cache(MEGABYTE)
    with pytest.raises(ZeroDivisionError):
        cache.get("key", lambda: 1 / 0)
    assert isinstance(cache.get("key", Value), Value)
