"""The progress of long work: bars for people, and a `Tracker` for other programs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

_SECONDS_BEFORE_SHOWN = 1.0
# A stage whose length is unknown counts as half done after this time, and never as finished.
_SECONDS_TO_HALF = 5.0
_OF_TASK = ("title", "done", "total", "unit")
_shown: ContextVar[bool | None] = ContextVar("progress_shown", default=None)
_tracker: ContextVar["Tracker | None"] = ContextVar("progress_tracker", default=None)


@contextmanager
def show_progress(shown: bool | None) -> Iterator[None]:
    """Turn bars on or off within the block. None leaves the setting as it is."""
    token = _shown.set(_shown.get() if shown is None else shown)
    try:
        yield
    finally:
        _shown.reset(token)


class Progress:
    """A bar that appears once the work has taken a second.

    Unless `show_progress` says otherwise, it is drawn only where a person is watching. Within
    `tracked`, it reports to the tracker and is not drawn.
    """

    def __init__(self, title: str, total: int | None = None, unit: str = "step") -> None:
        self.title, self.total, self.unit, self.done = title, total, unit, 0
        shown = _shown.get()
        self._tracker = None if shown is False else _tracker.get()
        if shown is None:
            shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._bar = None
        if shown and self._tracker is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=title, total=total, unit=unit, leave=False, delay=_SECONDS_BEFORE_SHOWN
            )

    def advance(self, steps: int = 1, status: str | None = None) -> None:
        self.done += steps
        if self._bar is not None:
            if status is not None:
                self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(steps)

    def __enter__(self) -> "Progress":
        if self._tracker is not None:
            self._tracker.tasks.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        if self._tracker is not None:
            self._tracker.tasks.remove(self)
        if self._bar is not None:
            self._bar.close()


@dataclass(frozen=True)
class _Stage:
    name: str
    first_share: float
    last_share: float
    counted_by: str | None
    began: float


class Tracker:
    """Where a run is: its stage, its task, and a share of the whole that never falls.

    `on_stage` is called as each stage begins. Another thread may call `state`.
    """

    def __init__(
        self, on_stage: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        #: The tasks that are under way, the outermost first.
        self.tasks: list[Progress] = []
        self._on_stage, self._clock, self._began = on_stage, clock, clock()
        self._stage, self._share = _Stage("starting", 0.0, 0.03, None, self._began), 0.0

    def begin(self, name: str, until: float, counted_by: str | None) -> None:
        reached = self._stage.last_share
        self._stage = _Stage(name, reached, max(until, reached), counted_by, self._clock())
        self._on_stage()

    def state(self) -> dict[str, Any]:
        stage, now = self._stage, self._clock()
        task = next(iter(self.tasks[:1]), None)
        if stage.counted_by is None:
            part = (now - stage.began) / (now - stage.began + _SECONDS_TO_HALF)
        elif task and task.total and task.title == stage.counted_by:
            part = min(task.done / task.total, 1.0)
        else:
            part = 0.0
        share = stage.first_share + part * (stage.last_share - stage.first_share)
        self._share = max(self._share, share)
        return {
            "stage": stage.name,
            "share": round(self._share, 4),
            "seconds": round(now - self._began, 1),
            "task": task and {key: getattr(task, key) for key in _OF_TASK},
        }


@contextmanager
def tracked(tracker: Tracker) -> Iterator[None]:
    """Send the block's stages and tasks to the tracker."""
    token = _tracker.set(tracker)
    try:
        yield
    finally:
        _tracker.reset(token)


def begin_stage(name: str, until: float, counted_by: str | None = None) -> None:
    """Tell the tracker, if there is one, that the last stage is over and this one begins.

    `until` is about the share of the run that will be done when the stage ends. If one task is
    nearly all of the stage, `counted_by` is the title of its `Progress`.
    """
    if (tracker := _tracker.get()) is not None:
        tracker.begin(name, until, counted_by)
