"""The kernels as compiled for other processors than this one."""

import os
import subprocess
import sys

import llvmlite.binding
import pytest

pytestmark = pytest.mark.study

AVX2 = ["avx", "avx2", "fma", "bmi", "bmi2", "popcnt"]


def output(script, cache=None, processor=None, features=()):
    settings = {"PYTHONPATH": os.pathsep.join(sys.path)}
    if processor:
        settings |= {
            "NUMBA_CPU_NAME": processor,
            "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in features),
            "NUMBA_CACHE_DIR": str(cache),
        }
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=os.environ | settings, text=True)


DISTRIBUTIONS = """
import numpy as np
from scipy import sparse
from enumeration import chi_square_p, field_probabilities, irregular_graph
from autologistic.prediction import sampled
from autologistic.sampling import bits, exact
from autologistic.sampling.draw import draw
from autologistic.sampling.field import Field

h, rng = np.linspace(-1.5, 0.5, 8), np.random.default_rng(3)
for weighted in (False, True):
    couplings = 0.8 * irregular_graph(weighted)
    field = Field.from_matrix(h, sparse.csr_array(couplings))
    for method in ("perfect", "metropolis", "swendsen-wang", "contraction"):
        maps = bits.unpack(draw(field, 400, rng, method).words)
        assert chi_square_p(maps, field_probabilities(h, couplings)) > 1e-4, method
found = sampled.marginals(sampled.coupled_brackets([field], 3), 3, 0.002, 10_000)[0]
assert np.all(np.abs(found.probability - exact.marginals(field)) < 5 * found.mcse + 1e-6)
"""


def test_kernels_are_right_without_avx(tmp_path):
    output(DISTRIBUTIONS, tmp_path, "generic")


DRAWS = """
from dataclasses import replace
from hashlib import sha256
import numpy as np
from scipy import sparse
from enumeration import lattice
from autologistic.sampling.field import Field
from autologistic.sampling.perfect import perfect_maps

rng, links = np.random.default_rng(1), lattice(20, 20)
shared = Field.from_matrix(rng.uniform(-4, 1, 400), sparse.csr_array(0.75 * links))
own = replace(shared, h=rng.uniform(-2, 1, (400, 64)), couplings=rng.uniform(-1, 1, (1, 64)))
signs = np.triu(rng.choice([-0.5, 0.5], links.shape) * links)
mixed = Field.from_matrix(shared.h, sparse.csr_array(signs + signs.T))
for field in (shared, own, mixed):
    words = np.stack([perfect_maps(field, 1, rng, 1000) for _ in range(20)])
    print(field.sweeper.by_table, sha256(words.tobytes()).hexdigest())
"""


def test_a_seed_gives_the_same_draws_with_avx2_as_with_all_that_this_processor_has(tmp_path):
    features = llvmlite.binding.get_host_cpu_features()
    if not all(features.get(name) for name in AVX2):
        pytest.skip("this processor cannot run AVX2 code")
    native = output(DRAWS)
    assert native.split()[::2] == ["True", "True", "False"]
    assert output(DRAWS, tmp_path, "haswell", AVX2) == native
