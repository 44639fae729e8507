"""A real Dask cluster of processes on loopback, and tasks that its workers can import."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest


@contextmanager
def local_cluster():
    distributed = pytest.importorskip("distributed")
    import dask

    settings = {
        "distributed.scheduler.allowed-failures": 1,
        "distributed.worker.profile.enabled": False,
    }
    with (
        mock.patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parent)),
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Parcel:
    """Leaves a mark in its folder each time that a process unpacks it."""

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        self.__dict__.update(state)
        with (self.folder / "unpacked").open("a") as marks:
            marks.write(f"{os.getpid()}\n")


def draw(parcel, item):
    seed, fate = item
    marker = parcel.folder / "killed"
    if fate == "always dies" or (fate == "dies once" and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return 1 / seed + np.random.default_rng(seed).random()
