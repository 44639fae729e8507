import io
import json
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated_area import squares

import autologistic as al

WARMER = "warmer: temp = temp + 2; soil = where(soil == 'peat', 'clay', soil)"
FORMULA = "present ~ bs(temp, df=3) + scale(rain) + C(soil, reference='sand')"
SAVED = Path(__file__).parent / "saved"


def untidy_area():
    frame = squares(9, 9).astype({"present": float})
    frame.loc[5, "rain"], frame.loc[[20, 21], "present"] = np.nan, np.nan
    return al.read(frame, id="code")


@pytest.fixture(scope="module")
def fit():
    return al.Autologistic.from_formula(FORMULA, untidy_area()).fit(seed=3)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["contents.json"])
    change(document, members)
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in {**members, "contents.json": json.dumps(document)}.items():
            archive.writestr(name, content)
    return target


def test_a_new_process_gives_the_same_predictions(fit, tmp_path):
    fit.save(tmp_path / "a.alfit")
    script = (
        "import autologistic as al; fit = al.load('a.alfit');"
        f"table = fit.project({WARMER!r}, method='mcmc', interval=None).table;"
        "table.assign(own=fit.predict(method='mcmc')).to_parquet('b.parquet')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    here = fit.project(WARMER, method="mcmc", interval=None).table
    here = here.assign(own=fit.predict(method="mcmc"))
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "b.parquet"), here, check_exact=True)


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"variant": "centered", "boundary": "augmented"}, {"method": "mple", "bootstrap": 20}),
        ({"boundary": "fixed", "outside": 1, "offset": np.linspace(0, 1, 81)}, {"method": "exact"}),
        (
            {"fixed": {"eta": 0.2}},
            {"method": "bayes", "ess": 50, "priors": {"TEMP": ("normal", 0, 2)}},
        ),
    ],
)
def test_everything_survives(settings, options, tmp_path):
    model = al.Autologistic.from_formula("present ~ TEMP + rain", untidy_area(), **settings)
    fit = model.fit(seed=1, **options)
    again = al.load(fit.save(tmp_path / "a.alfit"))
    assert str(again.summary()) == str(fit.summary())
    assert again.conf_int().equals(fit.conf_int())
    assert again.predict("filled").equals(fit.predict("filled"))
    assert (again.options, again.model.notes) == (fit.options, model.notes)
    assert again.model.input_area.geometry.equals(model.input_area.geometry)


def test_a_model_of_arrays_with_a_row_left_out(tmp_path):
    frame = squares()
    x = np.column_stack([np.ones(56), frame.temp.where(frame.index != 4)])
    graph = al.Neighborhood.from_grid((7, 8)).by_direction()
    fit = al.Autologistic(frame.present, x, graph, offset=frame.rain / 1000).fit("exact")
    again = al.load(fit.save(tmp_path / "a.alfit"))
    assert again.params.equals(fit.params)
    found, expected = (each.project("a: x1 = x1 + 1", interval=None) for each in (again, fit))
    assert found.table.equals(expected.table)


def test_a_formula_that_runs_python_loses_nothing(tmp_path):
    calls = []

    def wetness(rain):
        calls.append(1)
        return np.sinh(rain / 1000)

    formula = "present ~ temp + wetness(rain) + soil.isin(['peat'])"
    fit = al.Autologistic.from_formula(formula, untidy_area()).fit("exact", seed=1)
    with pytest.warns(al.AutologisticWarning, match="its values were saved"):
        path = fit.save(tmp_path / "a.alfit")
    expected = fit.project("a: temp = temp + 2", interval=None).table
    calls.clear()
    again = al.load(path)
    assert again.predict().equals(fit.predict())
    assert again.project("a: temp = temp + 2", interval=None).table.equals(expected)
    with pytest.raises(al.InputError, match="trusted=True"):
        again.project("a: rain = rain * 2")
    assert al.load(again.save(tmp_path / "b.alfit")).params.equals(fit.params)
    assert not calls
    wetter = [
        f.project("a: rain = rain * 2", interval=None) for f in (al.load(path, trusted=True), fit)
    ]
    assert wetter[0].table.equals(wetter[1].table)


def objects(document, members):
    np.save(buffer := io.BytesIO(), np.array([{}], dtype=object))
    members["model/y.npy"] = buffer.getvalue()


def absurd_shape(document, members):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    members["model/y.npy"] = buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document, _: document.update(format_version=99), "Upgrade"),
        (lambda document, _: document.update(formula="present ~ print(temp)"), "may use only"),
        (lambda document, _: document.update(formula="present ~ temp"), "no longer gives"),
        (lambda document, _: document.pop("area"), "damaged"),
        (
            lambda _, members: members.update({"model/y.npy": members["model/matrix.npy"]}),
            "damaged",
        ),
        (objects, "damaged"),
        (absurd_shape, "damaged"),
    ],
)
def test_altered_files_are_refused(fit, tmp_path, change, message):
    altered = rewritten(fit.save(tmp_path / "a.alfit"), tmp_path / "b.alfit", change)
    with pytest.raises(al.InputError, match=message):
        al.load(altered)


def test_other_and_cut_files_are_refused(fit, tmp_path):
    whole = fit.save(tmp_path / "a.alfit").read_bytes()
    for content in (b"", b"{}", whole[: len(whole) // 2], whole[:900] + b"xx" + whole[902:]):
        (tmp_path / "b.alfit").write_bytes(content)
        with pytest.raises(al.InputError, match="damaged"):
            al.load(tmp_path / "b.alfit")


def test_saving_never_replaces_an_input(tmp_path):
    squares().to_file(tmp_path / "in.gpkg")
    fit = al.Autologistic.from_formula("present ~ temp", al.read(tmp_path / "in.gpkg")).fit("exact")
    with pytest.raises(al.InputError, match="never replaced"):
        fit.save(tmp_path / "in.gpkg")


def test_a_file_of_version_1_still_loads():
    # Written once, from `untidy_area` and `FORMULA` by the exact method, and never to be remade.
    fit = al.load(SAVED / "version-1.alfit")
    expected = json.loads((SAVED / "version-1.json").read_text())
    assert fit.params.to_dict() == expected["params"]
    assert_allclose(fit.model.fit("exact").params, fit.params, atol=1e-4)
    found = fit.project(WARMER, method="exact", interval=None)
    assert found.range["estimate"].to_dict() == pytest.approx(expected["range"], rel=1e-6)


@pytest.mark.parametrize("version", [2, 3, 4, 5])
def test_a_file_with_smooths_still_loads(version):
    # Each was written once, by the release that brought its version, and is never to be remade.
    fit = al.load(SAVED / f"version-{version}.alfit")
    expected = json.loads((SAVED / f"version-{version}.json").read_text())
    assert fit.params.to_dict() == expected["params"]
    assert_allclose(fit.summary().smooth_terms["chi2"], expected["chi2"], rtol=1e-6)
    found = fit.project("more: x = x + 0.1", method="exact", interval=None)
    assert found.range["estimate"].to_dict() == pytest.approx(expected["range"], rel=1e-6)


def test_a_gaussian_file_of_version_5_still_loads():
    fit = al.load(SAVED / "version-5-gaussian.alfit")
    expected = json.loads((SAVED / "version-5-gaussian.json").read_text())
    assert fit.params.to_dict() == expected["params"] and fit.scale == expected["scale"]
    means = fit.project("more: x = x + 0.1").means["estimate"].to_dict()
    assert means == pytest.approx(expected["means"], rel=1e-6)


def test_a_fit_that_took_codes_for_numbers_still_opens(tmp_path):
    """As such a fit was first saved: numbers in its matrix, text in its table."""
    frame = squares().assign(month=np.arange(56) % 12 + 1)
    fit = al.Autologistic.from_formula("present ~ month", frame).fit("exact")
    given = fit.model._inputs
    area = given.area.assign(month=[f"{month:02}" for month in frame["month"]])
    note = "Column 'month' holds numbers stored as text; they were read as numbers."
    fit.model._inputs = replace(given, area=area, input_area=area, notes=(al.Note("saved", note),))
    loaded = al.load(fit.save(tmp_path / "codes.alfit"))
    assert np.array_equal(loaded.model.X, fit.model.X)
    assert loaded.project("later: month = month + 1", interval=None).reliable
