"""Threads for compiled kernels. Work arrives already split, so results ignore their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from numbers import Integral
from threading import Event, Lock
from typing import Any, TypeVar

from autologistic.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Whole = TypeVar("Whole", bound=Any)

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
# One event for each call of `map_threads` that this work is part of.
_abandoned: ContextVar[tuple[Event, ...]] = ContextVar("abandoned", default=())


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


def shares(work: int, worth_a_thread: int) -> int:
    """How many threads this much work can keep busy. Results must not depend on the answer."""
    return 1 if work < 2 * worth_a_thread else min(thread_count(), work // worth_a_thread)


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
    for abandoned in _abandoned.get():
        if abandoned.is_set():
            raise AbandonedError


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item, on the allowed threads.

    Threads that the items leave over are divided among them, for nested calls.
    """
    work, allowed = list(items), thread_count()
    threads = min(allowed, len(work))
    results: dict[int, Result] = {}
    queue = iter(enumerate(work))
    abandoned = Event()

    def drain() -> None:
        for position, item in queue:
            checkpoint()
            results[position] = function(item)

    def drain_as_worker(number: int) -> None:
        _limit.set((allowed + number) // threads)
        _abandoned.set((*_abandoned.get(), abandoned))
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
        others = [pool.submit(copy_context().run, drain_as_worker, n) for n in range(1, threads)]
        try:
            copy_context().run(drain_as_worker, 0)
            running = [other for other in others if not other.cancel()]
            while wait(running, timeout=0.2).not_done:
                checkpoint()
        finally:
            abandoned.set()
            # No thread may still be writing a file when the caller cleans up.
            wait([other for other in others if not other.cancel()])
        for other in running:
            other.result()
        # Workers also stop short when an outer call is abandoned.
        checkpoint()
    return [results[position] for position in range(len(work))]


def map_parts(function: Callable[[Whole], Result], whole: Whole, parts: int) -> list[Result]:
    """Apply `function` to so many slices of nearly one length, on the allowed threads."""
    parts = min(parts, len(whole))
    if parts <= 1:
        return [function(whole)]
    cuts = [len(whole) * part // parts for part in range(parts + 1)]
    return map_threads(function, [whole[start:end] for start, end in pairwise(cuts)])


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # One pool a process: threads do not survive a fork.
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix=f"autologistic-{process}")
