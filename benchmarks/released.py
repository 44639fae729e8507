"""The last release beside today's code, so that one run can time both."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

COMMIT = "dab5b61"
_ROOT = Path(__file__).parents[1]
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Run:
    """What a program printed, and the processor time that it took."""

    printed: str
    seconds: float


@dataclass(frozen=True)
class Version:
    """A copy of the package in the folder `source`, which keeps compiled kernels in `kernels`."""

    source: Path
    kernels: Path

    def python(self, arguments: Sequence[object], env: Mapping[str, str] | None = None) -> Run:
        """Run Python on one thread, with this version of the package and today's benchmarks."""
        paths = os.pathsep.join([str(self.source), str(_ROOT)])
        own = {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(self.kernels)}
        before = _seconds_of_children()
        printed = subprocess.check_output(
            [sys.executable, *map(str, arguments)],
            env={**os.environ, **_ONE_THREAD, **own, **(env or {})},
            text=True,
        )
        return Run(printed, _seconds_of_children() - before)


@contextmanager
def versions() -> Iterator[tuple[Version, Version]]:
    """The release and today's code. Neither has compiled a kernel yet."""
    archive = subprocess.check_output(["git", "archive", COMMIT, "src"], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        # Installing a package compiles its Python, so that is no part of a first run.
        sources = folder / "src", _ROOT / "src"
        subprocess.check_call([sys.executable, "-m", "compileall", "-q", *sources])
        yield Version(sources[0], folder / "then"), Version(sources[1], folder / "now")


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
