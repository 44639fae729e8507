"""How the package's kernels are compiled, and kept on disk."""

# Numba's cache classes have no type annotations.
# mypy: disable-error-code="no-untyped-call"

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from autologistic.errors import warn
from autologistic.notes import caution

Function = TypeVar("Function", bound=Callable[..., Any])

_WITHOUT_ENTRY: dict[str, Any] = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return _cached(function)


def summing(function: Function) -> Function:
    """A kernel whose sums may be regrouped, so that they use vector instructions."""
    return _cached(function, fastmath={"reassoc", "contract"})


def internal(function: Function) -> Function:
    """A kernel that compiles sooner, having no entry from Python: a call from there would crash."""
    return cast(Function, numba.njit(**_WITHOUT_ENTRY)(function))


def subroutine(function: Function) -> Function:
    """A kernel that other kernels call very often, and that makes no array.

    It skips counting references to its arrays, which would take longer than its own work.
    """
    return _once_for_all_constants(_cached(function, _nrt=False))


def part(function: Function) -> Function:
    """A `subroutine` that is `internal`, and whose machine code goes into that of its callers."""
    options: dict[str, Any] = {"_nrt": False, "forceinline": True} | _WITHOUT_ENTRY
    return _once_for_all_constants(numba.njit(**options)(function))


def _once_for_all_constants(compiled: Any) -> Any:
    """Numba would compile a kernel again for each constant that it is called with."""
    if typed := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda given, named: typed(tuple(map(_plain, given)), named)
    return compiled


def _plain(kind: Any) -> Any:
    if isinstance(kind, numba.types.Tuple):
        return numba.types.BaseTuple.from_types([_plain(part) for part in kind])
    return numba.types.unliteral(kind)


class _Cache(FunctionCache):
    """Numba's cache, which also notices damage, and changes to the code that a kernel inlines.

    It only saves time, so no fault in it may stop a fit.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(sig, codegen), _shared_source()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_once(error.strerror)


class _CheckedFiles(IndexDataCacheFile):
    """A kernel is stored with a checksum and a label, and compiled again if either is wrong.

    Damaged machine code could crash, or give wrong numbers. The label is needed because numba
    writes its index first: if the disk then fills up, the index points at an older kernel's file.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._label(key), data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        try:
            checksum, content = super().load(key)
            if hashlib.sha256(content).digest() != checksum:
                return None
            label, data = pickle.loads(content)
        except Exception:  # The kernel is missing, or damaged: unpickling can raise anything.
            return None
        return data if label == self._label(key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            index = dict(super()._load_index())
            return {key: name for key, name in index.items() if self._is_data_name(name)}
        except Exception:
            return {}

    def _is_data_name(self, name: str) -> bool:
        """A damaged index must not decide where the kernel is written."""
        return bool(name == self._data_name(int(name.split(".")[-2])))

    def _label(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, self._source_stamp, key


@cache
def _shared_source() -> str:
    """A digest of this folder, from which kernels everywhere take code and constants."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _warn_once(reason: str | None) -> None:
    text = (
        f"Compiled code cannot be saved ({reason}), so the next run will also be slow to start. "
        "The results are not affected. Set NUMBA_CACHE_DIR to a writable folder that has room."
    )
    warn([caution("kernels-not-cached", text)])


def _cached(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    # Numba raises this when it finds no folder to write to. The kernel then goes uncached.
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Around a kernel that returns several arrays, where numba turns Ctrl-C into SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


def inlined(function: Function) -> Function:
    """Compile into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
