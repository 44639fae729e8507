"""Writes that either finish or leave the old file as it was, and never replace an input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from autologistic.drafts import draft_of, scratch_folder, unwritable
from autologistic.errors import InputError
from autologistic.text import FilePath

_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


def check_target(path: FilePath, protect: Iterable[FilePath] = ()) -> Path:
    """Return `path` if it may be written: not a folder, and not an input under any name."""
    target = Path(path).expanduser()
    try:
        is_folder = target.is_dir()
    except (OSError, ValueError) as error:
        raise unwritable(target, error) from error
    if is_folder:
        raise InputError(f"'{target}' is a folder. Give the name of a file inside it.")
    for source in _with_companions(protect):
        if _same_file(target, source):
            raise InputError(
                f"'{target}' is an input of this analysis, and inputs are never replaced. "
                "Choose another name or folder for the output."
            )
    return target


def check_writable(folder: FilePath) -> None:
    """Refuse a folder that cannot be written to, or made. Nothing is left behind."""
    wanted = Path(folder).expanduser()
    try:
        nearest = next(each for each in (wanted, *wanted.absolute().parents) if each.exists())
        with scratch_folder(nearest):
            pass
    except (OSError, ValueError, StopIteration) as error:
        raise unwritable(wanted, error) from error


@contextmanager
def atomic_path(path: FilePath, protect: Iterable[FilePath] = ()) -> Iterator[Path]:
    """Give a temporary path that becomes `path` when the block ends without an error.

    Parameters
    ----------
    path : str or Path
        The file to write. Missing folders are made.
    protect : iterable of str or Path
        Files that must not be replaced, usually ``area.sources``.

    Yields
    ------
    Path
        Where to write, under the same name in a hidden folder beside `path`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     target = Path(folder, "note.txt")
    ...     with atomic_path(target) as draft:
    ...         _ = draft.write_text("done")
    ...         print(target.exists())
    ...     print(target.read_text())
    False
    done
    """
    with draft_of(check_target(path, protect)) as draft:
        yield draft


def write_bytes(
    content: bytes | memoryview, path: FilePath, protect: Iterable[FilePath] = ()
) -> Path:
    """Write a file atomically."""
    with atomic_path(path, protect) as draft:
        draft.write_bytes(content)
    return Path(path).expanduser()


def write_text(text: str, path: FilePath, protect: Iterable[FilePath] = ()) -> Path:
    """Write UTF-8 text atomically."""
    return write_bytes(text.encode(errors="backslashreplace"), path, protect)


def _with_companions(sources: Iterable[FilePath]) -> Iterator[Path]:
    for source in map(Path, sources):
        yield source
        if source.suffix.lower() == ".shp":
            for ending in _SHAPEFILE_PARTS:
                yield from (source.with_suffix(ending), source.with_suffix(ending.upper()))


def _same_file(first: Path, second: Path) -> bool:
    try:
        # Resolving first sees through "missing/../input.gpkg", whose folder is yet to be made.
        return first.resolve().samefile(second)
    except OSError:
        return False
