"""Each prior and correction is listed where it acted, and can be turned off."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from smooth_sites import grouped_sites, sites

import autologistic as al
from autologistic.model.adjustments import ADJUSTMENTS


def acted(fit):
    return {note.code for note in fit.adjustments}


def independent(terms, frame):
    return al.Autologistic.from_formula(f"y ~ {terms}", frame, fixed={"eta": 0})


@pytest.fixture(scope="module")
def sharp():
    frame = sites()
    chances = expit(1.2 * (frame["col"] - 9.5))
    seen = np.random.default_rng(1).random(400) < 0.8
    frame["y"] = np.where(seen, np.random.default_rng(100).random(400) < chances, np.nan)
    return independent("s(col, row, k=20)", frame)


def test_the_manual_lists_every_one():
    page = (Path(__file__).parents[2] / "docs" / "adjustments.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^\| `([\w-]+)` \|", page) == list(ADJUSTMENTS)


def test_a_plain_fit_has_none():
    fit = independent("x", sites()).fit()
    assert fit.adjustments == [] and "Adjustments" not in str(fit.summary())


def test_with_all_off_the_estimate_is_the_penalised_maximum_and_nothing_else(sharp):
    fit = sharp.fit(disable="all")
    seen, slopes = ~np.isnan(sharp.y), fit.params.to_numpy()[:-1]
    score = (sharp.y - expit(sharp.X @ slopes))[seen] @ sharp.X[seen]
    ridge = fit.details["smoothing"]["s(col, row, k=20)"] * (np.arange(len(slopes)) > 2)
    np.testing.assert_allclose(score, ridge * slopes, atol=1e-4)
    assert fit.adjustments == []
    np.testing.assert_allclose(fit.predict("filled")[~seen], expit(sharp.X @ slopes)[~seen])


@pytest.mark.parametrize("name", ["slope-prior", "sharp-range", "averaged-map"])
def test_those_of_smooths_go_one_by_one_and_stay_off_after_loading(sharp, name, tmp_path):
    usual, other = sharp.fit(seed=1), sharp.fit(seed=1, disable=name)
    assert acted(usual) - acted(other) == {name}
    assert f"- {name}: " in str(usual.summary())
    assert not np.allclose(usual.predict("filled"), other.predict("filled"), atol=1e-3)
    loaded = al.load(other.save(tmp_path / "fit.alfit"))
    assert acted(loaded) == acted(other) and loaded.predict("filled").equals(
        other.predict("filled")
    )


def test_without_shrinkage_a_class_of_absences_is_refused():
    frame = sites()
    frame["biome"] = np.select(
        [frame.y.eq(0) & frame.row.eq(0), frame.row > 12], ["ice", "fen"], "wood"
    )
    assert acted(independent("biome", frame).fit()) == {"rare-classes"}
    with pytest.raises(al.InputError, match="separation"):
        independent("biome", frame).fit(disable="rare-classes")


@pytest.fixture(scope="module")
def regions():
    """There is no dependence, but by chance the regions' intercepts pass for some."""
    return al.Autologistic.from_formula("y ~ x + (1 | region)", grouped_sites())


def test_the_correction_lowers_eta_and_the_widening_its_precision(regions):
    usual, narrow, raw = (
        regions.fit("contraction", disable=off) for off in ((), "eta-widening", "eta-correction")
    )
    assert usual.params["eta"] == narrow.params["eta"] < raw.params["eta"]
    assert narrow.bse["eta"] < usual.bse["eta"]
    assert (acted(narrow), acted(raw)) == ({"eta-correction"}, set())


def test_no_p_value_of_eta_stands_beside_an_aic_that_prefers_zero(regions, tmp_path):
    fit, plain = regions.fit(seed=1), regions.with_settings(fixed={"eta": 0}).fit()
    assert fit.pvalues["eta"] < 0.05 and plain.aic < fit.aic
    assert fit.details["aic_without_dependence"] == pytest.approx(plain.aic)
    for each in (fit, al.load(fit.save(tmp_path / "fit.alfit"))):
        assert [(n.code, n.level) for n in each.warnings] == [("eta-or-trend", "caution")]
        assert each.summary().table.loc["eta", ["z", "P>|z|"]].isna().all()
        assert re.search(r"eta .* see +warning", str(each.summary()))
    with pytest.warns(al.AutologisticWarning, match="do not report η"):
        fit.wald_test("eta")
    al.write_outputs(fit, [], tmp_path)
    assert pd.read_csv(tmp_path / "coefficients.csv")["p_value"].isna().tolist()[-2:] == [
        False,
        True,
    ]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Neighbours tend to agree" not in page and "eta-correction" in page


def test_a_real_dependence_beside_random_intercepts_keeps_its_test(regions):
    fit = regions.fit(seed=1)
    truth = {**fit.params, "Intercept": -2.5, "eta": 1.0}
    real = regions.with_response(regions.simulate(truth, seed=1)[0]).fit(seed=1)
    assert real.warnings == [] and real.summary().table.loc["eta", "P>|z|"] < 1e-3


def test_options_that_do_not_apply_are_refused():
    plain, smooth = (independent(terms, sites()) for terms in ("x", "s(x)"))
    with pytest.raises(al.InputError, match="this model has none"):
        plain.fit(smoothing={"s(x)": 1})
    with pytest.raises(al.InputError, match="Did you mean 'sharp-range'"):
        smooth.fit(disable="sharp range")
    assert smooth.fit(smoothing={"s(x)": 1}).refit(plain).converged
