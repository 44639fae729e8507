import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# Test processes share the cores, and BLAS threads spin while they wait.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public reference data, which is not part of the project."""
    folder = os.environ.get("AUTOLOGISTIC_REFERENCE_DATA")
    if not folder:
        pytest.skip("AUTOLOGISTIC_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)
