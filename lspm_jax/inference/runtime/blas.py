"""Keeping NumPy's threads off the cores that a fit needs."""

import os
import threading
from typing import Any

_SET_BY_THREADPOOLCTL = "KMP_DUPLICATE_LIB_OK"  # when it is imported, for the whole process


class _OneThread:
    """A context in which BLAS has one thread. The last of several fits to leave it restores them.

    After even a small product, OpenBLAS's other threads spin for a tenth of a second, and so take
    their cores from the round of steps that follows.
    """

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _limit_to_one()
            self._inside += 1

    def __exit__(self, *_: Any) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


def _limit_to_one() -> Any:
    was_set = _SET_BY_THREADPOOLCTL in os.environ
    from threadpoolctl import threadpool_limits

    if not was_set:
        os.environ.pop(_SET_BY_THREADPOOLCTL, None)
    return threadpool_limits(1, user_api="blas")


one_blas_thread = _OneThread()
