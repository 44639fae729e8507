"""The folder of an analysis: what is in it, and what is marked."""

import html

import drawn_areas
import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import autologistic as al
from autologistic.figures.style import ALERT
from autologistic.report import pictures
from autologistic.report.kinds import results_of
from autologistic.report.results import slugs_of
from autologistic.report.verdicts import verdicts


def fitted(area, formula="present ~ temp"):
    return al.Autologistic.from_formula(formula, area).fit(seed=1)


def is_stamped(path):
    return bool((np.abs(imread(path)[..., :3] - to_rgb(ALERT)).max(axis=2) < 0.004).sum() > 200)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(pictures, "PRINT_DPI", 60)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    area = drawn_areas.raster(tmp_path_factory.mktemp("input"))
    return fitted(area.assign(present=area.frame["present"].where(area.grid.rows != 8)))


def test_an_untrusted_fit_marks_every_output_that_depends_on_it(fit, tmp_path):
    fit = drawn_areas.distrusted(fit)
    warmer = fit.project(al.Scenario("=Warm/er", temp="temp + 1"), interval=None)
    paths = al.write_outputs(fit, [warmer], tmp_path)
    maps = "observed fitted filled projected-warm-er change-warm-er overview checks responses"
    maps += " range-change-warm-er"
    tables = "fitted scenario-warm-er coefficients checks scores ranges binary-ranges importance"
    assert {path.name for path in paths} == {
        *(f"{name}.png" for name in maps.split()),
        *(f"{name}.csv" for name in tables.split()),
        *("fitted.tif", "scenario-warm-er.tif", "report.html"),
    }
    for path in tmp_path.glob("*.png"):
        assert is_stamped(path) == (path.name != "observed.png"), path.name
    for path in tmp_path.glob("*.csv"):
        assert (pd.read_csv(path)["trusted"] == 0).all(), path.name
    for path in tmp_path.glob("*.tif"):
        with rasterio.open(path) as raster:
            assert "NOT TO BE TRUSTED" in raster.tags()["TIFFTAG_IMAGEDESCRIPTION"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "This fit cannot be trusted" in page and "The chains never met." in page
    assert "expected range goes from" not in page and 'class="level good"' not in page
    ranges = pd.read_csv(tmp_path / "ranges.csv")
    assert set(ranges["scenario"]) == {"'=Warm/er"}
    np.testing.assert_allclose(ranges["estimate"], warmer.range["estimate"])


def test_without_geometry_there_are_tables_and_a_report_but_no_maps(tmp_path):
    fit = fitted(drawn_areas.bare())
    validation = fit.cross_validate(folds=2)
    paths = al.write_outputs(fit, [], tmp_path, cross_validation=validation, settings={"by": "A&B"})
    pngs = [path for path in paths if path.suffix == ".png"]
    assert {path.stem for path in pngs} == {"checks", "responses", "cross-validation"}
    assert not any(map(is_stamped, pngs))
    coefficients = pd.read_csv(tmp_path / "coefficients.csv", index_col="parameter")
    assert "trusted" not in coefficients
    np.testing.assert_allclose(coefficients[["estimate", "std_error"]], np.c_[fit.params, fit.bse])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fitted.csv")["probability"], fit.predict())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("has no maps", "logistic regression", html.escape("A&B"), al.__version__):
        assert text in page
    assert "<th>seed</th><td>1</td>" in page and "TRUSTED" not in page


def test_nothing_is_written_if_an_output_would_replace_an_input(fit, tmp_path):
    source = fit.to_file(tmp_path / "fitted.tif")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(al.InputError, match="is an input"):
        al.write_outputs(fitted(al.read(source), "observed ~ 1"), [], tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_projections_must_come_from_the_fit(fit, tmp_path):
    other = drawn_areas.altered(fit, params=fit.params.to_numpy() / 2)
    with pytest.raises(al.InputError, match="another fit"):
        al.write_report(fit, tmp_path / "r.html", other.project("a: temp = 0", interval=None))
    with pytest.raises(al.InputError, match="must be results of"):
        al.write_report(fit, tmp_path / "r.html", [al.Scenario("a", temp="0")])


def test_scenario_names_become_distinct_file_names():
    names = ["Warm", "warm", "warm 2", "../..", "+2 °C"]
    assert slugs_of(names) == ["warm", "warm-2", "warm-2-2", "unnamed", "2-c"]


@pytest.mark.parametrize(
    ("params", "sentences"),
    [
        ([0, 2, -1, 1], ["highest where 'temp' is about 1.", "odds of presence by 2.72."]),
        ([0, -2, 0.1, -1], ["falls with 'temp'", "tend to differ"]),
        ([0, 0.01, 0, 0.01], ["'temp' has no clear effect", "no clear dependence"]),
    ],
)
def test_verdicts_say_what_the_coefficients_mean(params, sentences):
    fit = fitted(drawn_areas.bare(), "present ~ temp + I(temp**2)")
    fit = drawn_areas.altered(fit, params=np.array(params, float), cov_root=0.1 * np.eye(4))
    said = " ".join(
        each.text for each in verdicts(results_of(fit, (), None, None, None))["The fit"]
    )
    assert [sentence for sentence in sentences if sentence not in said] == []


def test_a_loaded_fit_with_python_terms_is_reported_without_its_curves(tmp_path):
    fitted(drawn_areas.bare(), "present ~ np.sinc(temp)").save(tmp_path / "saved")
    page = al.write_report(al.load(tmp_path / "saved"), tmp_path / "report.html")
    assert "Some response curves are missing" in page.read_text(encoding="utf-8")
