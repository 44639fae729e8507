import os
import shutil
import subprocess
import sys
from pathlib import Path

import autologistic as al

COUNT = """
import numpy as np
from autologistic.sampling.contraction.matrices import clear

values = np.ones(16)
clear(values, 0, 8)
print(values.sum(), sum(clear.stats.cache_hits.values()))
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
    assert run() == ["24.0", "0"]
