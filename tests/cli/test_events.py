"""`--json`: what another program can rely on."""

import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from itertools import pairwise
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from made_files import cell, counties
from simulated_area import squares
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli import events, stopping
from autologistic.cli.main import app
from autologistic.progress import Progress, Tracker, begin_stage, show_progress, tracked

FIT = ["fit", "in.gpkg", "--id", "code", "--formula", "present ~ temp", "--out", "out"]
QUICK = ["--method", "exact", "--seed", "1", "--interval", "0"]


@pytest.fixture(autouse=True)
def _sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    squares(6, 7).assign(nowhere=0).to_file("in.gpkg")


def parsed(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is no JSON")

    assert text.isascii()
    found = [json.loads(line, parse_constant=refuse) for line in text.splitlines()]
    assert {each["event"] for each in found[:-1]} <= {"progress", "note"}
    assert found[-1]["event"] in ("result", "error") and found[-1]["format_version"] == 1
    return found


def run(*arguments, status=0):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return parsed(done.stdout)


def of_kind(found, kind):
    return [each for each in found if each["event"] == kind]


def test_a_fit_and_a_prediction_tell_their_stages_notes_layers_and_figures():
    found = run(*FIT, *QUICK, "--scenario", "Très chaud: temp = temp + 9")
    progress, result = of_kind(found, "progress"), found[-1]
    stages = list(dict.fromkeys(each["stage"] for each in progress))
    assert stages == ["starting", "reading", "fitting", "projecting", "writing"]
    assert all(0 <= a["share"] <= b["share"] < 1 for a, b in pairwise(progress))
    notes = {each["code"]: each for each in of_kind(found, "note")}
    assert notes["equilibrium"]["level"] == "note" and "Très chaud" in notes["equilibrium"]["text"]
    assert result["trusted"] and all(Path(file).is_file() for file in result["files"])
    assert result["figures"]["params"] == al.load(result["saved"]).params.to_dict()
    assert [(Path(each["path"]).name, each["role"], each["name"]) for each in result["layers"]] == [
        ("fitted.gpkg", "fitted", "present"),
        ("scenario-très-chaud.gpkg", "scenario", "Très chaud"),
    ]
    assert "Intercept" in result["summary"]

    result = run("predict", "out", "in.gpkg", "--out", "there.gpkg", "--interval", 0)[-1]
    (layer,) = result["layers"]
    assert len(geopandas.read_file(layer["path"], layer=layer["layer"])) == 42


def test_a_batch_tells_how_each_species_went():
    flags = ["--species", "present", "--species", "nowhere", "--formula", "~ temp", "--no-maps"]
    found = run("batch", "in.gpkg", *flags, *QUICK, "--out", "out", "--no-progress", status=3)
    result, table = found[-1], pd.read_csv("out/species.csv", index_col="species")
    assert not result["trusted"] and not of_kind(found, "progress")
    assert {"refused", "species-untrusted"} == {each["code"] for each in result["doubts"]}
    assert all({"event": "note", **doubt} in found for doubt in result["doubts"])
    species = result["figures"]["species"]
    assert species["present"]["coef[eta]"] == pytest.approx(table["coef[eta]"]["present"])
    assert (species["nowhere"]["status"], species["nowhere"]["range"]) == ("failed", None)
    assert [each["role"] for each in result["layers"]] == ["richness"]


def test_check_describes_the_columns_and_the_graph_and_writes_it_as_layers():
    frame = counties().assign(ratio=[np.inf] + [1.5] * 11)
    frame.loc[11, "geometry"] = cell(9, 9)
    frame.loc[2, ["present", "temperature"]] = None
    frame.to_file("counties.gpkg")
    result = run("check", "counties.gpkg", "--id", "fips", "--plot", "graph.gpkg")[-1]
    sites, graph, columns = (result["figures"][key] for key in ("sites", "graph", "columns"))
    assert (sites["count"], sites["kind"], sites["id"]) == (12, "polygons", "fips")
    assert (graph["links"], graph["islands"], graph["edge_sites"]) == (15, ["01023"], 10)
    name, temperature, present, _ = columns
    assert (name["kind"], name["distinct"]) == ("text", 12)
    assert (temperature["kind"], temperature["min"], temperature["missing"]) == ("number", -3, 1)
    assert (present["present"], present["absent"], present["missing"]) == (6, 5, 1)
    layers = {
        each["role"]: geopandas.read_file(each["path"], layer=each["layer"])
        for each in result["layers"]
    }
    shapes, links = frame.set_index("fips").geometry, layers["links"]
    borders = shapes[links["from_id"]].intersection(shapes[links["to_id"]], align=False)
    assert len(links) == 15 and (borders.length > 0).all() and links.crs == frame.crs
    assert (len(layers["edge_sites"]), layers["islands"]["id"].tolist()) == (10, ["01023"])

    # Written again without an island, the file keeps no layer of islands.
    run("check", "counties.gpkg", "--link-islands", "--plot", "graph.gpkg")
    assert "islands" not in set(geopandas.list_layers("graph.gpkg")["name"])
    refused = run("check", "counties.gpkg", "--plot", "in.gpkg", status=2)[-1]
    assert "would be lost" in refused["message"] and len(geopandas.read_file("in.gpkg")) == 42


def test_a_link_across_the_date_line_is_short():
    places = pd.DataFrame({"lon": [179.5, -179.6, 178.1, -178.7], "lat": [0.1, 0.3, 0.9, -0.6]})
    places.to_csv("places.csv", index=False)
    run("check", "places.csv", "--neighbors", "knn:2", "--plot", "graph.gpkg")
    west, _, east, _ = geopandas.read_file("graph.gpkg", layer="links").bounds.to_numpy().T
    assert 0 < (east - west).max() < 4


@pytest.mark.parametrize(
    ("flags", "kind", "option"),
    [
        (["--id", "cdoe"], "input", "id"),
        (["--formula", "present ~ tmp"], "input", "formula"),
        (["--variant", "central"], "input", "variant"),
        (["--neighbors", "bishop"], "input", "neighbors"),
        (["--covariate", "heat=nothing.tif"], "input", "covariate"),
        (["--scenario", "warm: tmp = 3"], "input", "scenario"),
        (["--effort", "-1"], "input", "effort"),
        (["--fixed", "eta"], "input", "fixed"),
        (["--seed", "one"], "usage", "seed"),
        (["--sead", "1"], "usage", None),
    ],
)
def test_an_error_names_the_option_at_fault(flags, kind, option):
    error = run(*FIT, *flags, status=2)[-1]
    assert (error["kind"], error["option"], error["status"]) == (kind, option, 2), error["message"]


def test_a_fault_of_ours_is_an_event_and_a_stray_print_is_none(monkeypatch):
    def broken(self):
        print("chatter")
        return 1 / 0

    monkeypatch.setattr(al.Analysis, "read", broken)
    error = run("check", "in.gpkg", status=1)[-1]
    assert error["kind"] == "internal" and error["message"].startswith("ZeroDivisionError")


def test_a_warning_keeps_its_code_and_level(monkeypatch):
    def read(self, real=al.Analysis.read):
        for sentence in (al.Note("islands", "Alone.", "problem"), "No code.", "No code."):
            warnings.showwarning(al.AutologisticWarning(sentence), None, "", 0)
        return real(self)

    monkeypatch.setattr(al.Analysis, "read", read)
    notes = [(each["code"], each["level"]) for each in of_kind(run("check", "in.gpkg"), "note")]
    assert notes == [("islands", "problem"), ("warning", "caution")]


def test_progress_goes_on_while_the_work_says_nothing(monkeypatch):
    monkeypatch.setattr(events, "_SECONDS_BETWEEN_PROGRESS", 0.01)
    lines = threading.Semaphore(0)
    with events.Events("fit", lambda _: lines.release()).progressing():
        assert all(lines.acquire(timeout=60) for _ in range(5))


def test_a_share_follows_the_count_where_there_is_one_and_else_the_time():
    now = [0.0]
    tracker = Tracker(lambda: None, lambda: now[0])
    with tracked(tracker):
        begin_stage("reading", until=0.2)
        shares = []
        for now[0] in (0, 1, 100, 1e4):
            shares.append(tracker.state()["share"])
        assert shares == sorted(set(shares)) and shares[-1] < 0.2
        begin_stage("fitting", until=1, counted_by="Species")
        with Progress("Species", 4) as species, show_progress(False), Progress("Burn-in", 9):
            species.advance(3)
            assert tracker.tasks == [species]
            assert tracker.state()["share"] == pytest.approx(0.2 + 0.8 * 3 / 4)
        assert (tracker.state()["share"], tracker.state()["task"]) == (0.8, None)


def test_a_file_cancels_the_run_without_a_signal():
    endless = ["--method", "sa", "--effort", "1e5", "--option", "precision=0.0001"]
    command = [sys.executable, "-m", "autologistic", *FIT, *endless, "--json"]
    variables = os.environ | {"AUTOLOGISTIC_CANCEL_FILE": "stop"}
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as child:
        lines = []
        for line in child.stdout:
            lines.append(line)
            if '"fitting"' in line:
                Path("stop").touch()
    error = parsed("".join(lines))[-1]
    assert (error["kind"], error["status"], child.returncode) == ("cancelled", 143, 143)
    assert not Path("out").exists()


def test_a_request_that_python_swallows_is_made_again(monkeypatch):
    class Callback:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(stopping, "_SECONDS_TO_CLEAN_UP", 1e6)
    with stopping.requests_as_interrupts(received := []):
        Callback()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
    assert len(received) == 2
