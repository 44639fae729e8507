"""A folder of results never passes off the files of two runs as those of one."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from full_disk import contents
from simulated_area import flora, squares
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app
from autologistic.gis.output import folders
from autologistic.gis.output.atomic import write_text
from autologistic.threads import checkpoint, map_threads, thread_count

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
HOLDER = """
import sys
from pathlib import Path
from autologistic.gis.output import atomic_path
from autologistic.gis.output.folders import hold_folder
with hold_folder(Path("out")), atomic_path("out/map.tif"):
    print("holding", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def out(tmp_path, monkeypatch):
    """Drawing takes most of a small run's time, so the runs here have no pictures."""
    squares().to_file(tmp_path / "in.gpkg")
    monkeypatch.chdir(tmp_path)
    for name in ("map_pictures", "plot_pictures"):
        monkeypatch.setattr(f"autologistic.report.outputs.{name}", lambda *_: {})
    on_report(monkeypatch, lambda: None)
    return tmp_path / "out"


def on_report(monkeypatch, action):
    """Call `action` when every output but the report has its draft."""

    def page(results, plots):
        action()
        return results.fit.model.formula

    monkeypatch.setattr("autologistic.report.outputs.render_page", page)


def fit(covariate, *options):
    words = ["fit", "in.gpkg", "--formula", f"present ~ {covariate}", "--method", "exact"]
    words += ["--seed", "1", "--interval", "0", "--out", "out", *options]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def test_a_second_run_is_refused_until_the_first_has_gone(out):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as first:
        first.stdout.readline()
        before, refused = sorted(out.rglob("*")), fit("rain")
        assert refused.exit_code == 2
        assert refused.stderr.startswith("Error: Another run is writing to 'out'")
        assert sorted(out.rglob("*")) == before
        first.kill()
    assert fit("rain").exit_code == 0
    assert not list(out.glob(".*"))


def test_python_s_writers_respect_a_held_folder(out):
    exact = al.Autologistic.from_formula("present ~ temp", squares()).fit("exact")
    with folders.hold_folder(out), ThreadPoolExecutor() as others:
        for attempt in (
            others.submit(al.write_outputs, exact, [], "out/../out"),
            others.submit(al.fit_many, "~ temp", flora(1), "sp_0", out=out),
        ):
            with pytest.raises(al.InputError, match="Another run is writing"):
                attempt.result()
    assert not out.exists()


def test_a_drive_without_locks_can_still_be_used(tmp_path, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(folders, "_lock", unsupported)
    with pytest.warns(al.AutologisticWarning, match="be locked"), folders.hold_folder(tmp_path):
        write_text("done", tmp_path / "note.txt")
    assert contents(tmp_path) == {"note.txt": b"done"}


@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_stopped_run_leaves_no_old_report_beside_its_fit(out, monkeypatch, name, status):
    stop = getattr(signal, name)
    assert fit("temp").exit_code == 0
    before, handler = contents(out), signal.signal(stop, signal.SIG_DFL)
    with monkeypatch.context() as patch:
        on_report(patch, lambda: signal.raise_signal(stop))
        stopped = fit("rain")
    assert signal.signal(stop, handler) == signal.SIG_DFL
    assert (stopped.exit_code, stopped.stderr.split()[0]) == (status, "Interrupted.")
    after = contents(out)
    assert al.load(out).model.formula == "present ~ rain"
    assert b"All files but fit.alfit" in after.pop("UNFINISHED.txt")
    assert set(before) - set(after) == {"report.html", "fit.json"}
    assert [name for name in after if after[name] != before.get(name)] == ["fit.alfit"]
    assert fit("rain").exit_code == 0
    assert set(contents(out)) == set(before)


def test_a_fit_that_cannot_be_saved_costs_no_earlier_result(out, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    fit("temp")
    before = contents(out)
    monkeypatch.setattr("autologistic.api.archive._entry", full)
    result = fit("rain")
    assert result.exit_code == 2 and f"'{Path('out/fit.alfit')}': No space" in result.stderr
    assert contents(out) == before


def test_files_left_from_another_fit_are_named_and_those_of_the_same_fit_are_not(out):
    assert "earlier" not in fit("temp", "--scenario", "a: temp = temp + 1").stderr
    assert "earlier" not in fit("temp", "--scenario", "b: temp = temp + 2").stderr
    assert "'scenario-b.gpkg' from an earlier fit" in fit("rain").stderr
    assert "earlier" not in fit("temp").stderr
    assert (out / "scenario-b.gpkg").exists()
    assert "scenario-b.gpkg" not in json.loads((out / "fit.json").read_text())["files"]


@pytest.mark.skipif(thread_count() < 2, reason="it needs two threads")
def test_no_thread_is_still_at_work_when_an_interruption_arrives():
    both, ended = threading.Barrier(2), []

    def work(_):
        both.wait()
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        try:
            while True:
                checkpoint()
        finally:
            threading.Event().wait(0.05)
            ended.append(True)

    with pytest.raises(KeyboardInterrupt):
        map_threads(work, range(2))
    assert ended
