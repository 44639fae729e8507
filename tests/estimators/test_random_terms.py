"""Random intercepts, curves by class, and penalised terms in the formula of detection."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import expit, logit
from smooth_sites import curve, grouped_sites

import autologistic as al

SITES = grouped_sites()
# gam(..., method = "REML") in mgcv 1.9-4: the effective degrees of freedom, then the linear
# predictor and its standard error at every ninetieth site.
MGCV = {
    # y ~ x + s(region, bs = "re")
    "y ~ x + (1 | region)": (
        [17.103],
        [0.017, 0.427, 0.416, 0.252, -0.63, -0.786, 1.586, 0.747, -1.098, -1.017],
        [0.287, 0.305, 0.294, 0.287, 0.319, 0.315, 0.334, 0.316, 0.312, 0.307],
    ),
    # curved ~ soil + s(x, by = soil)
    "curved ~ s(x, by=soil)": (
        [4.884, 1.0],
        [-1.718, -0.572, -0.18, -1.833, -1.458, -0.092, -0.185, 0.166, 0.254, 0.22],
        [0.267, 0.248, 0.147, 0.271, 0.258, 0.113, 0.149, 0.127, 0.164, 0.149],
    ),
    # z ~ s(x) + s(region, bs = "re"), of the Gaussian family
    "z ~ s(x) + (1 | region)": (
        [7.868, 18.595],
        [6.319, 7.778, 7.23, 6.147, 4.25, 4.066, 8.371, 16.171, 10.714, 12.032],
        [0.328, 0.322, 0.318, 0.323, 0.322, 0.324, 0.337, 0.325, 0.344, 0.329],
    ),
}


def independent(formula, frame=SITES, **settings):
    kind = al.AutoGaussian if formula.startswith("z") else al.Autologistic
    return kind.from_formula(formula, frame, fixed={"eta": 0}, **settings).fit(seed=1)


@pytest.mark.parametrize("formula", MGCV)
def test_without_dependence_they_agree_with_mgcv(formula):
    fit, (edf, values, errors) = independent(formula), MGCV[formula]
    design = fit.model.X[::90]
    covariance = fit.cov_params().to_numpy()[:-1, :-1]
    np.testing.assert_allclose((design @ fit.params[:-1] - values) / errors, 0, atol=0.05)
    np.testing.assert_allclose(np.sqrt(np.sum(design @ covariance * design, 1)), errors, rtol=0.02)
    np.testing.assert_allclose(fit.summary().smooth_terms["edf"], edf, rtol=0.02)


def test_random_intercepts_agree_with_a_mixed_model():
    """glmer(y ~ x + (1 | region), binomial, nAGQ = 25) in lme4 2.0-6."""
    fit, estimates, errors = independent("y ~ x + (1|region)"), [-0.7524, 1.4357], [0.2699, 0.2679]
    np.testing.assert_allclose((fit.params[:2] - estimates) / errors, 0, atol=0.15)
    np.testing.assert_allclose(fit.bse[:2], errors, rtol=0.02)
    assert fit.summary().smooth_terms.loc["(1 | region)", "sd"] == pytest.approx(0.9776, rel=0.05)


def test_groups_that_do_not_differ_are_seldom_significant():
    size, rng = 100, np.random.default_rng(1)  # Stream 0 made the covariate.
    model = independent("y ~ x + (1 | region)").model
    fits = (model.with_response(rng.random(900) < 0.4).fit() for _ in range(size))
    rejected = np.mean([fit.wald_test("(1 | region)").pvalue < 0.05 for fit in fits])
    assert rejected < 0.05 + 3 * (0.05 * 0.95 / size) ** 0.5


def test_a_new_group_gets_the_mean_and_the_fit_is_saved_whole(tmp_path):
    fit = independent("y ~ s(x, by=soil) + (1 | region)")
    loaded = al.load(fit.save(tmp_path / "groups.alfit"))
    assert str(loaded.summary()) == str(fit.summary())
    known, new = (
        logit(loaded.predict("large-scale", area=SITES.assign(region=name)))
        for name in ("r03", "x")
    )
    np.testing.assert_allclose(known - new, fit.params["(1 | region)[r03]"])


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        ("(x | region)", "Only intercepts can be random"),
        ("(1 | region/soil)", "must be one column"),
        ("1 | region", "needs its brackets"),
        ("x:(1 | region)", "part of an interaction"),
        ("s(x, by=row)", r"write by=C\(row\)"),
        ("s(x, by='soil')", "without quotes"),
        ("s(x, 4)", "k=20"),
        ("s(soil)", "holds classes"),
        ("cr(x, df=1)", "df must be 2 or more"),
    ],
)
def test_terms_that_cannot_be_made_say_why(terms, complaint):
    with pytest.raises(al.InputError, match=complaint):
        independent(f"y ~ {terms}")


def test_declared_classes_are_not_smoothed_and_codes_can_have_curves():
    frame = SITES.assign(code=SITES["row"] // 10)
    with pytest.raises(al.InputError, match="holds classes"):
        independent("y ~ s(code)", frame.astype({"code": "category"}))
    assert len(independent("y ~ s(x, by=C(code))", frame).details["edf"]) == 3


@pytest.fixture(scope="module")
def survey():
    """Four visits to each site, by twelve observers, on days with a peak of detection."""
    rng, sites = np.random.default_rng(3), SITES[:300].rename_axis("site")
    visits = pd.DataFrame({"site": np.repeat(sites.index, 4), "when": rng.random(1200)})
    visits["observer"] = rng.integers(12, size=1200)
    logits = curve(visits["when"]) + rng.normal(size=12)[visits["observer"]]
    visits["found"] = sites["y"].to_numpy()[visits["site"]] * (rng.random(1200) < expit(logits))
    options = {"detection": "~ s(when) + (1 | observer)", "visits": visits, "site": "site"}
    return independent("found ~ x", sites, **options), visits


def test_penalised_detection_maximises_the_occupancy_likelihood_written_out(survey):
    fit, visits = survey
    design, found = fit.model.core.detection.design, visits["found"].to_numpy().reshape(-1, 4)
    strengths, names = fit.details["smoothing"], fit.params.index[:-1]
    ridge = np.select(
        [names == "detect[s(when)[1]]", names.str.contains("when"), names.str.contains("observer")],
        [1 / 25, strengths["detect[s(when)]"], strengths["detect[(1 | observer)]"]],
    )

    def loss(values):
        present, chance = expit(fit.model.X @ values[:2]), expit(design @ values[2:]).reshape(-1, 4)
        history = np.where(found, chance, 1 - chance).prod(axis=1)
        each = present * history + (1 - present) * ~found.any(axis=1)
        return ridge @ values**2 / 2 - np.log(each).sum()

    best = optimize.minimize(loss, np.zeros(len(names)), options={"gtol": 1e-4}).x
    np.testing.assert_allclose((best - fit.params[:-1]) / fit.bse[:-1], 0, atol=0.01)
    terms = fit.summary().smooth_terms
    assert terms.loc["detect[s(when)]", "edf"] > 3 and (terms["P>chi2"] < 1e-3).all()
    assert 0.5 < terms.loc["detect[(1 | observer)]", "sd"] < 2


def test_detection_is_predicted_and_plotted_also_after_loading(survey, tmp_path):
    fit, visits = al.load(survey[0].save(tmp_path / "visits.alfit")), survey[1]
    each = fit.probabilities("detection", area=visits, interval=0.95).table
    alphas = fit.params.filter(like="detect[")
    np.testing.assert_allclose(each["probability"], expit(fit.model.core.detection.design @ alphas))
    assert (each["lower"] < each["probability"]).all() and (
        each["probability"] < each["upper"]
    ).all()
    means = each["probability"].groupby(visits["site"]).mean()
    np.testing.assert_allclose(fit.predict("detection"), means)
    when, chance = fit.plot_response("when").lines[0].get_data()
    assert abs(when[chance.argmax()] - 0.25) < 0.1 and abs(when[chance.argmin()] - 0.75) < 0.1


def test_selection_chooses_in_both_formulas(survey):
    visits = survey[1].assign(junk=np.random.default_rng(0).normal(size=1200))
    options = {"detection": "~ when + junk", "visits": visits, "site": "site"}
    model = independent("found ~ x + noise", SITES[:300].rename_axis("site"), **options).model
    chosen = model.select(refit=16, seed=1)
    table = chosen.table
    assert len(table) == 16 and table["weight"].sum() == pytest.approx(1)
    direct = independent("found ~ noise", model.area.frame, **options | {"detection": "~ when"})
    row = table.loc["found ~ noise; detection ~ when"]
    assert row["delta"] == pytest.approx(direct.aic - chosen.best.aic)
    assert row["weight"] / table["weight"].iloc[0] == pytest.approx(np.exp(-row["delta"] / 2))
    assert table["weight"][table.index.str.contains("when")].sum() > 0.999
    assert len(model.select(keep="detect[when]", refit=1, seed=1).table) == 8
