import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from subprocess import PIPE

import pytest
from cluster import Parcel, draw, local_cluster

import autologistic as al
from autologistic import InputError
from autologistic.workers import run_tasks

ITEMS = [(seed, "lives") for seed in range(1, 31)]


@pytest.fixture(scope="module")
def client():
    with local_cluster() as client:
        yield client


def test_threads_keep_the_order_and_report_each_result(tmp_path):
    parcel, seen = Parcel(tmp_path), {}
    results = run_tasks(draw, parcel, ITEMS, on_result=seen.__setitem__)
    assert results == [draw(parcel, item) for item in ITEMS] == [seen[item] for item in ITEMS]


def test_bootstraps_folds_and_studies_on_a_cluster_equal_local_ones(client):
    model = al.Autologistic([0] * 400, [1] * 400, al.Neighborhood.from_grid((20, 20)))
    model = model.with_response(model.simulate([-1, 0.5], seed=1)[0])

    def results(**where):
        fit = model.fit("mple", bootstrap=300, seed=2, **where)
        folds = fit.cross_validate(folds=2, method="mcml", **where)
        study = model.simulation_study([-1, 0.5], 6, seed=3, **where)
        return fit.draws, folds.predictions, study.params

    for remote, local in zip(results(client=client), results(), strict=True):
        assert remote.equals(local)


def test_a_killed_worker_changes_nothing_and_each_worker_gets_the_data_once(client, tmp_path):
    items = [(seed, "dies once" if seed == 12 else "lives") for seed, _ in ITEMS]
    results = run_tasks(draw, Parcel(tmp_path), items, client=client.scheduler.address)
    assert (tmp_path / "killed").exists()
    assert results == run_tasks(draw, Parcel(tmp_path), ITEMS)
    unpacked = Counter((tmp_path / "unpacked").read_text().split())
    unpacked.pop(str(os.getpid()), None)  # The scheduler runs in this process.
    assert len(unpacked) >= 2
    assert set(unpacked.values()) == {1}
    assert not any("autologistic" in name for name in client.cluster.scheduler.worker_plugins)


def test_a_task_that_always_kills_its_worker_is_given_up(client, tmp_path):
    items = [*ITEMS[:3], (4, "always dies")]
    results = run_tasks(draw, Parcel(tmp_path), items, client=client, on_lost=lambda item: "lost")
    assert results == [*run_tasks(draw, Parcel(tmp_path), ITEMS[:3]), "lost"]


def test_a_task_s_error_reaches_the_caller(client, tmp_path):
    for where in (None, client):
        with pytest.raises(ZeroDivisionError):
            run_tasks(draw, Parcel(tmp_path), [(0, "lives"), *ITEMS], client=where)


@pytest.mark.parametrize("wrong", [4, "tcp://127.0.0.1:port"])
def test_a_wrong_client_is_explained(wrong, tmp_path):
    with pytest.raises(InputError, match="scheduler"):
        run_tasks(draw, Parcel(tmp_path), ITEMS, client=wrong)


LOSES_ITS_SCHEDULER = """
import operator, sys
from autologistic import InputError
from autologistic.workers import run_tasks
try:
    run_tasks(operator.add, 1, range(200), client=sys.argv[1])
except InputError as error:
    print(error)
"""


def test_a_lost_scheduler_is_one_message():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    local |= {"scheduler_kwargs": {"dashboard": False}, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        command = [sys.executable, "-W", "ignore", "-c", LOSES_ITS_SCHEDULER]
        process = subprocess.Popen(
            [*command, cluster.scheduler_address],
            env=os.environ | {"PYTHONPATH": str(Path(al.__file__).parents[1])},
            stdout=PIPE,
            stderr=PIPE,
            text=True,
        )
        while process.poll() is None and not cluster.scheduler.tasks:
            time.sleep(0.02)
    said, errors = process.communicate()
    assert said.startswith("The connection to the Dask scheduler was lost."), errors
    assert (errors, process.returncode) == ("", 0)


def test_an_interrupted_run_takes_its_job_off_the_cluster(client, tmp_path):
    def interrupt(item, result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_tasks(draw, Parcel(tmp_path), ITEMS, client=client, on_result=interrupt)
    assert not any("autologistic" in name for name in client.cluster.scheduler.worker_plugins)
