import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import drawn_areas
import geopandas
import numpy as np
import pandas as pd
import pytest
from cluster import KILL, local_cluster
from full_disk import contents, files_cut_at
from numpy.testing import assert_allclose
from simulated_area import flora

import autologistic as al
from autologistic.batch.folder import BatchFolder, folder_name

WARMER = "warmer: temp = temp + 2"


def run(frame, species="sp_*", **changes):
    options = {"scenarios": [WARMER], "seed": 1, "maps": False, **changes}
    return al.fit_many("~ temp", al.read(frame, id="code"), species, **options)


def assert_same(first, second):
    for name in ("table", "ranges", "richness"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


@pytest.fixture
def fitted(monkeypatch):
    """The species that have been fitted since the list was last cleared."""
    names, original = [], al.Fit._of

    def spy(model, *arguments):
        names.append(model.design.response)
        return original(model, *arguments)

    monkeypatch.setattr(al.Fit, "_of", spy)
    return names


def test_a_batch_is_the_sum_of_single_fits():
    frame = flora()
    frame.loc[2, "temp"] = np.nan
    batch, area = run(frame, method="exact"), al.read(frame, id="code")
    fits = [al.Autologistic.from_formula(f"sp_{i} ~ temp", area).fit("exact") for i in range(4)]
    changes = [fit.project(WARMER, interval=None) for fit in fits]
    assert_allclose(batch.table["coef[eta]"], [fit.params["eta"] for fit in fits])
    assert_allclose(batch.table["range"], [each.range["estimate"]["baseline"] for each in changes])
    assert_allclose(batch.richness["baseline"], sum(fit.predict() for fit in fits), atol=1e-6)
    for column, part in (("change", lambda x: x), ("loss", lambda x: np.maximum(-x, 0))):
        expected = sum(part(each.table["change"]) for each in changes)
        assert_allclose(batch.richness[f"{column}[warmer]"], expected, atol=1e-6)
    assert_allclose(batch.probabilities("warmer")["sp_1"], changes[1].table["projected"], atol=1e-6)
    assert batch.fit("sp_2").model.formula == "sp_2 ~ temp"
    assert_allclose(batch.fit("sp_2").predict(), fits[2].predict())


def test_results_ignore_order_company_and_threads():
    whole, part = run(flora(), n_jobs=2), run(flora(), ["sp_3", "sp_1"], n_jobs=1)
    assert part.table.equals(whole.table.loc[["sp_3", "sp_1"]])


def test_failures_stop_nothing_and_stay_out_of_the_richness(tmp_path, monkeypatch):
    frame = flora(3).assign(sp_none=0, sp_counts=np.arange(56))
    original = al.Fit._of

    def troubled(model, *arguments):
        if model.design.response == "sp_1":
            raise FloatingPointError("overflow")
        fit = original(model, *arguments)
        fit.estimate = replace(fit.estimate, converged=model.design.response != "sp_2")
        return fit

    monkeypatch.setattr(al.Fit, "_of", troubled)
    with pytest.warns(al.AutologisticWarning, match="3 of 5 species could not be fitted"):
        batch = run(frame, out=tmp_path)
    assert batch.table["status"].tolist() == ["ok", "failed", "untrusted", "failed", "failed"]
    assert "overflow" in batch.table["message"]["sp_1"]
    assert batch.counted == ("sp_0",)
    assert batch.richness.equals(run(frame, "sp_0").richness)
    assert batch.table.loc["sp_2"].filter(regex="coef|range|percent").isna().all()
    assert batch.ranges.set_index("species").loc["sp_2", "estimate"].isna().all()
    included = run(frame, out=tmp_path, include_untrusted=True)
    assert included.counted == ("sp_0", "sp_2")
    assert included.table.loc["sp_2"].filter(regex="coef|range|percent").notna().all()
    assert run(frame, "sp_none").richness.isna().all(axis=None)
    with pytest.raises(al.InputError, match="could not be fitted"):
        batch.fit("sp_none")


def test_a_second_run_redoes_just_what_changed(tmp_path, fitted):
    frame = flora(3)

    def redone(**changes):
        changes["method"] = "mple"
        fitted.clear()
        batch = run(frame, **{"out": tmp_path, "seed": None, **changes})
        names = sorted(fitted)
        assert_same(batch, run(frame, **{**changes, "seed": batch.seed}))
        return names, " ".join(batch.notes)

    everything = ["sp_0", "sp_1", "sp_2"]
    assert redone(seed=5)[0] == everything
    frame["rain"] += 1
    assert redone()[0] == []
    frame.loc[0, "sp_1"] = 1 - frame.loc[0, "sp_1"]
    frame["sp_3"] = flora()["sp_3"]
    names, notes = redone()
    assert names == ["sp_1", "sp_3"]
    assert "because the presences changed: 1 species" in notes
    frame = frame.drop(columns="sp_3")
    (tmp_path / "species/sp_0/result.zip").write_bytes(b"cut short")
    assert redone()[0] == ["sp_0"]
    names, notes = redone(scenarios="warmer: temp = temp + 3")
    assert names == []
    assert "Projected again" in notes
    frame.loc[9, "temp"] += 0.001
    assert redone()[0] == everything
    assert redone(variant="symmetric")[0] == everything


def test_files_and_awkward_names(tmp_path):
    names = {"sp_0": "Acer/../$x^$", "sp_1": "=Acer rubrum"}
    batch = run(flora(2).rename(columns=names), names.values(), out=tmp_path, maps=True)
    manifest = json.loads((tmp_path / "batch.json").read_text())
    assert (manifest["format_version"], manifest["finished"], manifest["seed"]) == (1, True, 1)
    home = tmp_path / manifest["species"]["Acer/../$x^$"]["folder"]
    assert home.parent == tmp_path / "species"
    assert {path.name for path in home.iterdir()} == {
        "fit.alfit",
        "maps.gpkg",
        "maps.png",
        "result.zip",
    }
    assert al.load(home).params.equals(batch.fit("Acer/../$x^$").params)
    layer = geopandas.read_file(tmp_path / "richness.gpkg", layer="richness")
    assert_allclose(layer["change[warmer]"], batch.richness["change[warmer]"])
    assert pd.read_csv(tmp_path / "species.csv")["species"][1] == "'=Acer rubrum"
    assert folder_name("Acer").lower() != folder_name("acer")
    (tmp_path / "batch.json").write_text(json.dumps({**manifest, "format_version": 2}))
    with pytest.raises(al.InputError, match="Upgrade"):
        run(flora(), out=tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"species": "tree_*"}, "No column matches"),
        ({"species": ["sp_0", "temp"]}, "both a species and a covariate"),
        ({"scenarios": "a: tmep = 1"}, "Did you mean 'temp'"),
        ({"scenarios": [WARMER, WARMER]}, "Several scenarios"),
        ({"efort": 2}, "Did you mean 'effort'"),
    ],
)
def test_shared_mistakes_stop_it_before_any_fit(changes, message, fitted, tmp_path):
    with pytest.raises(al.InputError, match=message):
        run(flora(), out=tmp_path, **changes)
    assert not fitted
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stop", [KILL] + [signal.SIGINT] * (os.name == "posix"))
def test_a_stopped_run_resumes(stop, tmp_path, fitted):
    frame, out = flora(8), tmp_path / "out"
    frame.to_file(tmp_path / "flora.gpkg")
    command = [sys.executable, "-m", "autologistic", "batch", "flora.gpkg", "--id", "code"]
    command += ["--formula", "~ temp", "--species", "sp_*", "--scenario", WARMER, "--seed", "1"]
    with subprocess.Popen(
        [*command, "--out", "out"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on that it ignores Ctrl-C.
        preexec_fn=(lambda: signal.signal(stop, signal.SIG_DFL)) if stop != KILL else None,
    ) as process:
        while process.poll() is None and not list(out.glob("species/*/result.zip")):
            time.sleep(0.02)
        process.send_signal(stop)
        errors = process.communicate()[1]
    if stop == signal.SIGINT:
        assert (process.returncode, errors.split()[0]) == (130, "Interrupted.")
    finished = {path.parent.name for path in out.glob("species/*/result.zip")}
    assert 0 < len(finished) < 8
    assert not json.loads((out / "batch.json").read_text())["finished"]
    resumed = run(tmp_path / "flora.gpkg", out=out, seed=None)
    assert set(fitted) == set(resumed.table.index) - finished
    assert len(list(out.glob("species/*/fit.alfit"))) == 8
    assert not list(out.rglob(".*"))
    assert_same(resumed, run(frame))


@pytest.mark.parametrize(
    ("form", "lost"), [("grid", ["maps.qml", "maps.observed.qml"]), ("table", ["maps.csvt"])]
)
def test_a_resumed_folder_equals_an_unbroken_one(tmp_path, monkeypatch, form, lost):
    area = drawn_areas.raster(tmp_path, shape=(5, 6)) if form == "grid" else drawn_areas.bare()
    monkeypatch.setattr("autologistic.batch.maps.render_png", lambda *_: b"a picture")

    def folder_after_a_run():
        al.fit_many("~ temp", area, "present", method="mple", seed=1, out=tmp_path / "out")
        return contents(tmp_path / "out")

    unbroken, home = folder_after_a_run(), tmp_path / "out/species/present"
    for name in lost:
        (home / name).unlink()
        (home / ".writing-1a2b").mkdir()
        (home / ".writing-1a2b" / name).write_text("half")
        assert folder_after_a_run() == unbroken


def test_a_full_disk_costs_no_stored_species(tmp_path, monkeypatch):
    monkeypatch.setattr("autologistic.batch.maps.render_png", lambda *_: b"a picture")
    run(flora(1), out=tmp_path, method="exact")
    before = contents(tmp_path / "species")
    with pytest.raises(al.InputError, match=r"result\.zip"), files_cut_at(1000):
        run(flora(1), out=tmp_path, method="exact", scenarios="colder: temp = temp - 1")
    assert contents(tmp_path / "species") == before


def test_old_tables_beside_new_fits_are_marked(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("autologistic.batch.maps.render_png", lambda *_: b"a picture")
    run(flora(1), out=tmp_path, method="exact")
    old = (tmp_path / "species.csv").read_bytes()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(al.Batch, "to_file", interrupt)
        run(flora(1), out=tmp_path, method="exact", variant="symmetric")
    assert (tmp_path / "species.csv").read_bytes() == old
    assert "The tables" in (tmp_path / "UNFINISHED.txt").read_text()
    run(flora(1), out=tmp_path, method="exact", variant="symmetric")
    assert not (tmp_path / "UNFINISHED.txt").exists()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, monkeypatch):
    frame, store = flora(8), BatchFolder.store
    with local_cluster() as client:
        doomed = list(client.run(os.getpid).values())[:1]

        def kill_and_store(*arguments):
            if doomed:
                os.kill(doomed.pop(), KILL)
            store(*arguments)

        monkeypatch.setattr(BatchFolder, "store", kill_and_store)
        remote = run(frame, out=tmp_path, client=client.scheduler.address)
    assert not doomed
    assert set(remote.table["status"]) == {"ok"}
    assert_same(remote, run(frame))


def test_the_presences_may_be_one_table_of_many_species():
    frame = flora(2)
    rows = frame.melt("code", ["sp_0", "sp_1"], "species").query("value == 1")
    reading = {"on": "code", "unlisted": "absent"}
    sites = frame.drop(columns=["sp_0", "sp_1"])
    with pytest.warns(al.AutologisticWarning, match="only sites without a record"):
        batch = run(sites, (), presence=rows[["code", "species"]], reading=reading, method="exact")
    columns = run(frame, method="exact", presence=[])
    pd.testing.assert_frame_equal(batch.richness, columns.richness)
    assert batch.counted == ("sp_0", "sp_1")
