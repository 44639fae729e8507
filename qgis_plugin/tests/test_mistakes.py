"""Bad input shows a message in the dialog's terms, and cancelling leaves nothing behind."""

import shlex
import shutil
import sys

import pytest
from driving import Log, children, groups, opened, run
from qgis.core import QgsProcessingException

from autologistic_qgis import carrying
from autologistic_qgis.program import processes


def refusal(name, **values):
    with pytest.raises(QgsProcessingException) as raised:
        run(name, **values)
    assert not groups()
    return str(raised.value)


def test_the_programs_message_is_shown_with_the_box_at_fault(land, tmp_path):
    message = refusal("fit", INPUT=land.sites, FORMULA="wren ~ rwo", OUT=tmp_path / "out")
    assert "Did you mean 'row'?" in message and "See “Formula" in message
    assert "Traceback" not in message and not (tmp_path / "out").exists()


def test_a_flag_in_a_message_is_put_in_the_dialogs_terms(land):
    import processing

    points = processing.run("native:centroids", {"INPUT": str(land.sites), "OUTPUT": "memory:"})
    fields = {"INPUT": points["OUTPUT"], "FIELDS": ["code"], "OUTPUT": "memory:"}
    records = processing.run("native:retainfields", fields)["OUTPUT"]
    message = refusal("fit", RASTERS=[str(land.temp)], RECORDS=records)
    assert "In this dialog, --unlisted is “Sites without a record”." in message


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"INPUT": None}, "Choose a layer under “Sites"),
        ({"RESPONSE": None}, "Say where the species is present"),
        ({"FORMULA": "jay ~ row"}, "The formula explains 'jay', but the field"),
        ({"NEIGHBORS": "distance"}, "give the “Distance between neighbours"),
        ({"CHANGES": ["row", "", "1,5"]}, "Cannot read the row 'row |  | 1,5'"),
        ({"EXTRA": "--title 'open"}, "A quote is not closed"),
        ({"EXTRA": "--sead 1"}, "No such option"),
    ],
)
def test_mistakes_in_the_dialog(land, values, words):
    assert words in refusal("fit", **{"INPUT": land.sites, "RESPONSE": "wren", **values})


def test_a_future_raster_is_never_matched_by_a_guess(land, reference):
    future = opened(land.future, "temperature 2080")
    message = refusal("project", SAVED=reference / "fit.alfit", FUTURE=[future])
    assert "Cannot tell which covariate the raster 'temperature 2080' replaces" in message


def test_a_layer_that_is_open_is_not_replaced(land, reference, tmp_path):
    opened(shutil.copy(reference / "fitted.gpkg", tmp_path), "my map")
    message = refusal("fit", INPUT=land.sites, RESPONSE="wren", OUT=tmp_path)
    assert "The layer 'my map' is open" in message


@pytest.mark.parametrize("stage", ["Fitting…", "Writing…"])
def test_cancelling_leaves_no_process_and_no_layer(land, tmp_path, stage):
    before, log = children(), Log(cancel_at=stage)
    values = {"INPUT": land.sites, "FORMULA": "wren ~ row", "OUT": tmp_path}
    if stage == "Fitting…":
        values |= {"METHOD": "sa", "EXTRA": "--effort 1e5 --option precision=0.0001"}
    assert not run("fit", log, **values)
    assert children() == before and not groups() and "Cancelled." in log.lines
    assert [file.name for file in tmp_path.iterdir()] == ["fit.alfit"] * (stage == "Writing…")


DEAF = """
import json, pathlib, sys, time
if "--version" in sys.argv:
    sys.exit(print("autologistic", sys.argv[1]))
pathlib.Path(sys.argv[2], ".writing-0").mkdir()
print(json.dumps({"event": "progress", "stage": "writing", "share": 0.9}))
time.sleep(600)
"""


def test_a_program_that_does_not_stop_is_killed_and_its_drafts_removed(land, tmp_path, monkeypatch):
    deaf = [sys.executable, "-c", DEAF, carrying.version(), str(tmp_path)]
    monkeypatch.setenv("AUTOLOGISTIC_COMMAND", shlex.join(deaf))
    monkeypatch.setattr(processes, "_SECONDS_TO_STOP", 0.2)
    before = children()
    assert not run(
        "fit", Log(cancel_at="Writing…"), INPUT=land.sites, RESPONSE="wren", OUT=tmp_path
    )
    assert children() == before and not list(tmp_path.iterdir())
