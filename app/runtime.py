"""Settings of the interpreter that every process which computes shares."""

import gc

from threadpoolctl import threadpool_limits


def settle_process() -> None:
    """Call once the numerical libraries are loaded."""
    # Threaded sums change their last digits with the number of cores, and one seed must give one answer.
    threadpool_limits(1)
    # A collection that walks every imported module stalls requests.
    gc.freeze()
    # A large batch makes millions of objects and no cycles.
    gc.set_threshold(50_000)
