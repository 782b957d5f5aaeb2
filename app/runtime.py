"""Settings of the interpreter that every process which computes shares."""

import gc


def collect_seldom() -> None:
    """Call before the slow imports. They, like a large batch, make many objects and few cycles."""
    gc.set_threshold(50_000)


def settle_process() -> None:
    """Call once the numerical libraries are loaded."""
    from threadpoolctl import threadpool_limits

    # Threaded sums change their last digits with the number of cores, and one seed must give one answer.
    threadpool_limits(1)
    # A collection that walks every imported module stalls requests.
    gc.freeze()
    collect_seldom()
