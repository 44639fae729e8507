"""Independent tasks, on local threads or on a Dask cluster, with the same results either way."""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from threading import Lock
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

from autologistic.errors import InputError, warn
from autologistic.progress import Progress, show_progress
from autologistic.threads import limit_threads, map_threads
from autologistic.version import __version__

#: A `distributed.Client`, or the address of a scheduler. Dask is optional, so it has no type here.
Client: TypeAlias = Any
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 15
_SECONDS_TO_FETCH = 10
_SECONDS_BETWEEN_LOOKS = 0.01
_CLIENT_LOGS = ("distributed.client", "distributed.batched", "tornado.application")


def run_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    *,
    client: Any = None,
    title: str = "",
    on_result: Callable[[Item, Result], None] | None = None,
    on_lost: Callable[[Item], Result] | None = None,
) -> list[Result]:
    """Call `function(shared, item)` for each item, and return the results in order.

    Parameters
    ----------
    function
        A function at the top level of a module. It must take its seed from its arguments: a task
        whose worker dies is run again on another.
    shared
        What all tasks read. Each worker receives it once.
    client
        A Dask client or the address of a scheduler. By default, local threads.
    on_result
        Called here with each item and its result, one call at a time, as they finish.
    on_lost
        Gives the result for an item that kept killing its workers. By default that is an error.
    """
    work = list(items)
    lock = Lock()
    with Progress(title, len(work), "task") as progress:

        def finished(item: Item, result: Result) -> Result:
            with lock:
                if on_result is not None:
                    on_result(item, result)
                progress.advance()
            return result

        def run_here(item: Item) -> Result:
            with show_progress(None if len(work) == 1 else False):
                return finished(item, function(shared, item))

        if client is None or not work:
            return map_threads(run_here, work)
        with (
            connect(client) as cluster,
            _watching(cluster) as check_connection,
            _installed(cluster, function, shared) as name,
            closing(_as_completed(cluster, name, work, on_lost, check_connection)) as arrivals,
        ):
            results = {position: finished(work[position], result) for position, result in arrivals}
        return [results[position] for position in range(len(work))]


@contextmanager
def connect(client: Any) -> Iterator[Any]:
    """A Dask client for `client`, which may be one already, a scheduler's address, or None."""
    if not isinstance(client, str):
        if client is not None and not hasattr(client, "register_plugin"):
            raise InputError(
                "client must be a dask.distributed.Client, or a scheduler's address such as "
                f"'tcp://127.0.0.1:8786'; got {type(client).__name__}."
            )
        yield client
        return
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'autologistic[dask]'.") from None
    try:
        opened = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{client}' ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None

    def is_connected(_: logging.LogRecord) -> bool:
        return _is_connected(opened)

    # A client that has lost its scheduler logs tracebacks, and may fail as it closes. By then
    # the work is done, or `_watching` has said what happened.
    logs = [logging.getLogger(name) for name in _CLIENT_LOGS]
    for log in logs:
        log.addFilter(is_connected)
    try:
        yield opened
    finally:
        with suppress(Exception):
            opened.close()
        # Otherwise Dask would try again as Python exits, and wait half a minute.
        opened.status = "closed"
        for log in logs:
            log.removeFilter(is_connected)


def _is_connected(client: Any) -> bool:
    stream = client.scheduler_comm
    return client.status == "running" and stream is not None and not stream.comm.closed()


@contextmanager
def _watching(client: Any) -> Iterator[Callable[[], None]]:
    """Give a function that raises if the scheduler is lost. Dask's errors then say the same."""
    from distributed.comm.core import CommClosedError

    stream = client.scheduler_comm
    lost = InputError(
        "The connection to the Dask scheduler was lost. Start the scheduler and its workers "
        "again, and repeat the run: a batch with a folder keeps the species that it has finished."
    )

    def check_connection() -> None:
        # After a restart of the scheduler, Dask connects again, but the tasks are gone.
        if not _is_connected(client) or client.scheduler_comm is not stream:
            raise lost from None

    check_connection()
    try:
        yield check_connection
    except CommClosedError:
        raise lost from None
    except Exception:
        check_connection()
        raise


@dataclass(frozen=True)
class _Job:
    function: Callable[[Any, Any], Any]
    shared: Any
    version: str = __version__


@contextmanager
def _installed(client: Any, function: Callable[[Any, Any], Any], shared: Any) -> Iterator[str]:
    """Put the job on every worker. Unlike scattered data, a plugin also reaches new workers."""
    from distributed import WorkerPlugin

    plugin, name = WorkerPlugin(), f"autologistic-{uuid4().hex}"
    plugin.job = _Job(function, shared)  # type: ignore[attr-defined]
    try:
        try:
            client.register_plugin(plugin, name=name)
        except ImportError as error:
            raise InputError(f"The workers lack a package ({error}). Install it there.") from None
        yield name
    finally:
        if _is_connected(client):
            with suppress(OSError):
                client.unregister_worker_plugin(name)


def _as_completed(
    client: Any,
    name: str,
    work: list[Any],
    on_lost: Callable[[Any], Any] | None,
    check_connection: Callable[[], None],
) -> Generator[tuple[int, Any], None, None]:
    if not client.nthreads():
        warn(["The scheduler has no workers yet; waiting for some. Start them with `dask worker`."])
    suspects: dict[int, Exception] = {}
    yield from _submit(client, name, dict(enumerate(work)), suspects, check_connection)
    # Dask blames every task that a dying worker held, so each suspect gets a run on its own.
    for position in sorted(suspects):
        lost: dict[int, Exception] = {}
        yield from _submit(client, name, {position: work[position]}, lost, check_connection)
        if lost and on_lost is None:
            raise lost[position]
        if lost and on_lost is not None:
            yield position, on_lost(work[position])


def _submit(
    client: Any,
    name: str,
    work: dict[int, Any],
    lost: dict[int, Exception],
    check_connection: Callable[[], None],
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, as_completed

    def submit(position: int) -> Any:
        check_connection()
        future = client.submit(_run_on_worker, name, _Item(work[position]), pure=False)
        futures[future] = position
        return future

    futures: dict[Any, int] = {}
    patience = _SECONDS_TO_FETCH
    try:
        pending = as_completed([submit(position) for position in work], loop=client.loop)
        while not pending.is_empty():
            # Dask does not always end the wait for a task whose scheduler has gone.
            if not pending.has_ready():
                check_connection()
                time.sleep(_SECONDS_BETWEEN_LOOKS)
                continue
            future = next(pending)
            try:
                yield futures[future], future.result(timeout=patience)
            except KilledWorker as error:
                lost[futures[future]] = error
            except TimeoutError:
                if future.status == "error":
                    raise
                # Dask can wait for ever on a result whose worker died just after finishing it.
                pending.add(submit(futures[future]))
                patience *= 2
            del futures[future]
            future.release()
    finally:
        if futures and _is_connected(client):
            with suppress(OSError):
                client.cancel(list(futures))


class _Item:
    """Hides an item from Dask, which would look inside tuples and lists for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run_on_worker(name: str, item: _Item) -> Any:
    from distributed import get_worker

    job = get_worker().plugins[name].job  # type: ignore[attr-defined]
    if job.version != __version__:
        raise InputError(
            f"A worker runs autologistic {__version__}, and this program {job.version}. "
            "Install the same version everywhere."
        )
    # Dask gives each of a worker's threads a task of its own.
    with limit_threads(1), show_progress(False):
        return job.function(job.shared, item.value)
