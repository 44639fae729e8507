"""Files are written as hidden drafts, which replace the old files only once they are whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from autologistic.errors import InputError

_SCRATCH = ".writing-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass
class _Changes:
    """What is to happen when every draft is whole. `drafts` are keyed by their targets."""

    scratch_folders: ExitStack
    obsolete: list[Path] = field(default_factory=list)
    drafts: dict[Path, Path] = field(default_factory=dict)

    def apply(self) -> None:
        for path in self.obsolete:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(
                    f"Cannot delete '{path}', which is out of date: {error.strerror}. Close the "
                    "layer or file in QGIS and other programs, and try again."
                ) from error
        for target, draft in self.drafts.items():
            try:
                draft.replace(target)
            except OSError as error:
                raise unwritable(target, error) from error


_pending: ContextVar[_Changes | None] = ContextVar("pending_changes", default=None)


@contextmanager
def _collecting(changes: _Changes | None) -> Iterator[None]:
    token = _pending.set(changes)
    try:
        yield
    finally:
        _pending.reset(token)


@contextmanager
def together() -> Iterator[_Changes]:
    """Hold back every draft of the block until it ends, so that a failure replaces no file.

    A block inside another joins the outer one. A new file cannot be read before that one ends.
    """
    if (outer := _pending.get()) is not None:
        yield outer
        return
    with ExitStack() as scratch_folders:
        with _collecting(changes := _Changes(scratch_folders)):
            yield changes
        changes.apply()


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Give the path at which to write `target`. Missing folders are made.

    The block must raise if a write fails. Python's files do, but GDAL's often do not.
    """
    with together() as changes:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            # A folder of its own keeps the file's name, its usual permissions and GDAL's journals.
            folder = changes.scratch_folders.enter_context(scratch_folder(target.parent))
            # The block may fill the draft through another of our writers, which must not wait.
            with _collecting(None):
                yield (draft := folder / target.name)
            # A network drive may report that it is full only now.
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        except OSError as error:
            raise unwritable(target, error) from error
        changes.drafts[target] = draft


def discard(*paths: Path) -> None:
    """Delete files that the drafts make obsolete, just before those take their places."""
    with together() as changes:
        changes.obsolete += paths


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    # On Windows, tempfile tries an unwritable folder without end. It also makes its folders
    # private, and a file that is moved out of one stays so.
    folder = parent / f"{_SCRATCH}{secrets.token_hex(6)}"
    try:
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that a killed run left in `folder`."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(scratch, ignore_errors=True)


def unwritable(target: Path, error: Exception) -> InputError:
    # The target may itself be a draft, whose hidden folder means nothing to the user.
    shown = Path(*(part for part in target.parts if not part.startswith(_SCRATCH)))
    reason = getattr(error, "strerror", None) or error
    advice = (
        "Free some space on the disk, or choose another folder."
        if getattr(error, "errno", None) in _NO_ROOM
        else "Choose a folder that you can write to and that has room, and close the file in any "
        "program that has it open."
    )
    return InputError(f"Cannot write '{shown}': {reason}. {advice}")
