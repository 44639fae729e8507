"""From a QGIS that has only the zip to a styled map, and each way in which that can fail."""

import os
import shutil
import socket
import sys
from pathlib import Path

import pytest
from driving import PROGRAM, Log, children, colors, column, groups, opened, record, run
from qgis.core import QgsProcessingException

from autologistic_qgis.program import finding, installing, processes


@pytest.fixture(autouse=True)
def _nothing_installed(monkeypatch, tmp_path):
    monkeypatch.delenv(finding.VARIABLE)
    monkeypatch.setattr(installing, "home", lambda: tmp_path / "private")
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    folders = os.environ["PATH"].split(os.pathsep)
    kept = [folder for folder in folders if not Path(folder, "autologistic").exists()]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))
    yield
    finding.remember("")
    shutil.rmtree(installing.home(), ignore_errors=True)


def program(folder, prints):
    file = folder / "a program"
    file.write_text(f"#!/bin/sh\necho '{prints}'\n")
    file.chmod(0o755)
    return file


def leftovers():
    return list(installing.home().glob("*"))


def test_set_up_leads_to_the_command_lines_map_and_scenario(land, reference, monkeypatch, tmp_path):
    values = {"INPUT": land.sites, "RASTERS": [opened(land.temp)], "FORMULA": "wren ~ temp"}
    with pytest.raises(QgsProcessingException, match="run Autologistic → Set up autologistic"):
        run("fit", **values)
    # What QGIS sets on Windows and macOS would stop another Python, or mislead its libraries.
    (tmp_path / "numpy.py").write_text("raise ImportError('the numpy of QGIS')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    log = Log()
    command = run("setup", log)["COMMAND"]
    assert command.startswith(str(installing.home())) and not log.errors
    assert log.shares == sorted(log.shares) and len(log.shares) > 20
    found = run("fit", **values, ID="code", SEED=1, SCENARIOS="warmer: temp = temp + 2", INTERVAL=0)
    assert record(found["OUT"])["params"] == pytest.approx(record(reference)["params"], rel=1e-6)
    fitted, change = groups()["wren ~ temp"].values()
    for layer, file, name in (
        (fitted, "fitted", "probability"),
        (change, "scenario-warmer", "change"),
    ):
        wanted = column(reference / f"{file}.gpkg", name)
        assert column(layer, name) == pytest.approx(wanted, abs=1e-6) and len(colors(layer)) > 3

    # A second set-up that is cancelled leaves the first as it was.
    before, processes_before = leftovers(), children()
    assert not run("setup", Log(cancel_at="Making an environment"))
    assert leftovers() == before and children() == processes_before
    assert " ".join(finding.find()) == command

    # Another release of the plug-in carries another wheel.
    monkeypatch.setattr(installing, "_digest", lambda: "another")
    assert not finding.candidates()


def test_no_variable_of_qgis_reaches_the_child(monkeypatch):
    names = ["PYTHONPATH", "PYTHONHOME", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH"]
    for name in (*names, "HTTPS_PROXY"):
        monkeypatch.setenv(name, "of-qgis")
    seen = processes.answer_of([sys.executable, "-c", "import os; print(*os.environ)"]).split()
    assert "HTTPS_PROXY" in seen and not set(names) & set(seen)


@pytest.mark.parametrize(
    ("prints", "words"),
    [
        ("3 9 1", "is Python 3.9. Install Python 3.13"),
        ("3 12 0", "the package python3.12-venv"),
        ("Python was not found", "does not run as a Python 3"),
    ],
)
def test_without_a_fit_python_it_says_what_to_do(tmp_path, prints, words):
    with pytest.raises(QgsProcessingException, match=r"needs Python 3\.11 or later") as raised:
        run("setup", PYTHON=program(tmp_path, prints))
    assert words in str(raised.value) and not leftovers()


def test_without_the_internet_it_says_so(monkeypatch):
    for name in [name for name in os.environ if name.upper().endswith("_PROXY") or "PIP_" in name]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    # A port that this test holds, and on which nothing listens.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/simple")
        with pytest.raises(QgsProcessingException, match="package index cannot be reached"):
            run("setup")
    assert not leftovers()


def test_an_installed_program_is_found_or_can_be_chosen(monkeypatch):
    run("setup", PROGRAM=PROGRAM)
    assert finding.find() == [PROGRAM]
    finding.remember("")
    monkeypatch.setenv("PATH", str(Path(PROGRAM).parent))
    assert finding.find() == [PROGRAM]


def test_another_version_is_refused(tmp_path, monkeypatch):
    other = program(tmp_path, "autologistic 99.0.0")
    with pytest.raises(QgsProcessingException, match=r"is autologistic 99\.0\.0, and this plug-in"):
        run("setup", PROGRAM=other)
    monkeypatch.setenv(finding.VARIABLE, str(other))
    with pytest.raises(QgsProcessingException, match="The variable AUTOLOGISTIC_COMMAND names it"):
        finding.find()
