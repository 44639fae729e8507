"""A folder of results belongs to one run at a time, and shows when that run has not finished."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from autologistic.drafts import remove_drafts, unwritable
from autologistic.errors import InputError, warn
from autologistic.gis.output.atomic import check_writable, write_text
from autologistic.notes import caution

#: The notice that lies in a folder while one run replaces the results of another.
UNFINISHED = "UNFINISHED.txt"
_LOCK = ".autologistic.lock"
_held: ContextVar[tuple[Path, ...]] = ContextVar("held_folders", default=())


@contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder` during the block, and clear away a killed run's drafts.

    The lock is the operating system's, which releases it however the process ends. A folder that
    had to be made is removed again if it stays empty.
    """
    try:
        place = folder.resolve()
        made = [each for each in (place, *place.parents) if not each.exists()]
    except (OSError, ValueError, RuntimeError) as error:
        raise unwritable(folder, error) from error
    if place in _held.get():
        yield
        return
    descriptor = _acquire(folder)
    token = _held.set((*_held.get(), place))
    try:
        check_writable(folder)
        remove_drafts(place)
        yield
    finally:
        _held.reset(token)
        _release(descriptor, place / _LOCK)
        with suppress(OSError):
            for each in made:
                each.rmdir()


def mark_unfinished(folder: Path, doubtful: str) -> None:
    """Leave the notice, which names the `doubtful` files. The run deletes it at its end."""
    write_text(
        "A run began to replace the results in this folder, and has not finished.\n"
        f"{doubtful} may still be those of the run before it.\n"
        "If it was stopped, run it again. This file goes when a run finishes.\n",
        folder / UNFINISHED,
    )


def _acquire(folder: Path) -> int:
    file = folder / _LOCK
    while True:
        try:
            if not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        except (OSError, ValueError) as error:
            raise unwritable(folder, error) from error
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            os.close(descriptor)
            raise InputError(
                f"Another run is writing to '{folder}', and the results of the two would be mixed. "
                "Wait for it to end, or choose another folder with out= (--out)."
            ) from None
        except OSError as error:
            text = (
                f"'{folder}' cannot be locked ({error.strerror}). Start no other run in it until "
                "this one ends."
            )
            warn([caution("folder-unlocked", text)])
            return descriptor
        # The run that held the file may have deleted it since it was opened here.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor
        os.close(descriptor)


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, file: Path) -> None:
        # Windows deletes no file that is open, whether here or in the next run.
        os.close(descriptor)
        with suppress(OSError):
            file.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, file: Path) -> None:
        # Deleted while it is still locked, so that it cannot be the next run's file.
        with suppress(OSError):
            file.unlink()
        os.close(descriptor)
