"""Threads for compiled kernels. Work arrives already split, so results ignore their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from numbers import Integral
from threading import Event, Lock
from typing import Any, TypeVar

from autologistic.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


class AbandonedError(BaseException):
    """Ends a worker whose caller was interrupted or has failed."""


class _SerialBlas:
    """Holds BLAS to one thread while any of our work runs.

    Its own threads would pass `n_jobs`, fight ours for the cores, and make sums depend on their
    number. The setting belongs to the process, so the last caller to leave puts it back.
    """

    def __init__(self) -> None:
        self._lock, self._callers = Lock(), 0
        self._controller: Any = None
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._callers:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limits.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


def thread_count() -> int:
    """The threads that may be used here: the cores, `NUMBA_NUM_THREADS` and `n_jobs` bound them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    available = max(1, int(setting)) if setting.isdigit() else cores or 1
    return min(available, _limit.get() or available)


@contextmanager
def limit_threads(n_jobs: int | None) -> Iterator[None]:
    """Use at most `n_jobs` threads within the block. None and -1 add no limit."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0 or n_jobs < -1):
        raise InputError(f"n_jobs must be a positive whole number, or -1 for all; got {n_jobs!r}.")
    token = _limit.set(_limit.get() if n_jobs in (None, -1) else n_jobs)
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        _limit.reset(token)


def checkpoint() -> None:
    """Call between pieces of long work, so that Ctrl-C reaches worker threads too."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise AbandonedError


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item, on the allowed threads. Nested calls run serially."""
    work = list(items)
    threads = min(thread_count(), len(work))
    results: dict[int, Result] = {}
    queue = iter(enumerate(work))
    abandoned = Event()

    def drain() -> None:
        for position, item in queue:
            checkpoint()
            results[position] = function(item)

    def drain_as_worker() -> None:
        _limit.set(1)
        _abandoned.set(abandoned)
        try:
            drain()
        except AbandonedError:
            pass
        except BaseException:
            abandoned.set()
            raise

    if threads <= 1:
        drain()
    else:
        pool = _pool(os.getpid())
        others = [pool.submit(copy_context().run, drain_as_worker) for _ in range(threads - 1)]
        try:
            copy_context().run(drain_as_worker)
            running = [other for other in others if not other.cancel()]
            while wait(running, timeout=0.2).not_done:
                checkpoint()
        finally:
            abandoned.set()
        for other in running:
            other.result()
    return [results[position] for position in range(len(work))]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # One pool a process: threads do not survive a fork.
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix=f"autologistic-{process}")
