import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from full_disk import files_cut_at

import autologistic as al
from autologistic.sampling import compiled

COUNT = """
import numpy as np
from autologistic.sampling.kernels.stencils import add_product

eight = np.arange(9, dtype=np.uint32)
identity, values = (eight, eight[:8], np.ones(8)), np.zeros(8)
add_product(values, 1.0, identity, 8 - eight[:8], 0, np.ones(8))
print(values.sum(), sum(add_product.stats.cache_hits.values()))
"""


def test_a_kernel_is_compiled_again_when_only_a_file_that_it_inlines_changes(tmp_path):
    copy = tmp_path / "autologistic"
    shutil.copytree(Path(al.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    settings = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }

    def run():
        return subprocess.check_output(
            [sys.executable, "-c", COUNT], env=settings, text=True
        ).split()

    assert [run(), run()] == [["8.0", "0"], ["8.0", "1"]]
    inlined = copy / "sampling" / "kernels" / "quads.py"
    source = inlined.read_text(encoding="utf-8")
    changed = "repeated(builder, builder.fadd(arguments[0], ir.DoubleType()(2)),"
    inlined.write_text(source.replace("repeated(builder, arguments[0],", changed), encoding="utf-8")
    assert run() == ["72.0", "0"]


def add_one(number):
    return number + 1


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled._warn_once.cache_clear()
    return tmp_path


def was_cached(number=1):
    fresh = compiled.kernel(add_one)
    result = fresh(number)
    assert (result, type(result)) == (number + 1, type(number))
    return bool(fresh.stats.cache_hits)


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "garbled": lambda content: content.replace(b"add_one", b"add\0one"),
}


@pytest.mark.filterwarnings("error::autologistic.errors.AutologisticWarning")
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_renewed(cache, ending, damage):
    assert [was_cached(), was_cached()] == [False, True]
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


def test_a_full_cache_costs_one_warning_and_never_gives_another_kernel(cache):
    was_cached(1)
    (index,) = cache.rglob("*.nbi")
    room = index.stat().st_size + 200
    index.unlink()
    # The new index fits, and names the file that still holds the kernel for whole numbers.
    with pytest.warns(al.AutologisticWarning, match="NUMBA_CACHE_DIR") as told, files_cut_at(room):
        assert [was_cached(0.5), was_cached(0.5)] == [False, False]
    assert len(told) == 1 and index.exists()
    assert [was_cached(0.5), was_cached(0.5)] == [False, True]
