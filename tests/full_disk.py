"""A disk that fills up, brought about by a limit on the size of files."""

from contextlib import contextmanager

import pytest


@contextmanager
def files_cut_at(size):
    resource = pytest.importorskip("resource", reason="this system cannot limit a file's size")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    """Everything under the folder, hidden or not, with the bytes of each file."""
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }
