"""Progress bars for long work, in terminals and notebooks."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SECONDS_BEFORE_SHOWN = 1.0
_shown: ContextVar[bool | None] = ContextVar("progress_shown", default=None)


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

    Unless `show_progress` says otherwise, it is drawn only where a person is watching.
    """

    def __init__(self, title: str, total: int | None = None, unit: str = "step") -> None:
        shown = _shown.get()
        if shown is None:
            shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._bar = None
        if shown:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=title, total=total, unit=unit, leave=False, delay=_SECONDS_BEFORE_SHOWN
            )

    def advance(self, steps: int = 1, status: str | None = None) -> None:
        if self._bar is not None:
            if status is not None:
                self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(steps)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
