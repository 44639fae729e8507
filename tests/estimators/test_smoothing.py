"""Penalised smooths and shrunk classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import expit
from smooth_sites import curve, sites

import autologistic as al
from autologistic.model.amplification import amplification_rates
from benchmarks.smooths import simulated

# gam(formula, binomial, sites(), method = "REML") in mgcv 1.8-41: the effective degrees of
# freedom, then the linear predictor and its standard error at every fortieth site.
MGCV = {
    "s(x)": (
        [4.804],
        [-1.11, -0.702, -1.281, 1.459, 1.173, 1.601, 1.578, -0.086, -0.646, -1.068],
        [0.25, 0.24, 0.251, 0.282, 0.262, 0.293, 0.302, 0.234, 0.239, 0.242],
    ),
    "s(x) + s(col, row, k=30)": (
        [4.960, 8.606],
        [0, 0.037, -1.044, 1.593, 1.006, 1.345, 1.322, -0.444, -1.076, -1.444],
        [0.677, 0.554, 0.522, 0.509, 0.487, 0.508, 0.51, 0.482, 0.514, 0.607],
    ),
}


def independent(terms, frame):
    return al.Autologistic.from_formula(f"y ~ {terms}", frame, fixed={"eta": 0}).fit()


def predictor(fit):
    design, slopes = fit.model.X, slice(fit.model.X.shape[1])
    covariance = fit.cov_params().to_numpy()[slopes, slopes]
    return design @ fit.params[slopes], np.sqrt(np.sum(design @ covariance * design, axis=1))


@pytest.mark.parametrize("terms", MGCV)
def test_without_dependence_smooths_agree_with_mgcv(terms):
    fit, (edf, logits, errors) = independent(terms, sites()), MGCV[terms]
    ours, our_errors = (each[::40] for each in predictor(fit))
    np.testing.assert_allclose((ours - logits) / errors, 0, atol=0.1)
    np.testing.assert_allclose(our_errors, errors, rtol=0.05)
    np.testing.assert_allclose(fit.summary().smooth_terms["edf"], edf, rtol=0.05)
    assert fit.aic == pytest.approx(2 * (1 + sum(fit.details["edf"].values())) - 2 * fit.llf)


def test_bands_cover_and_a_term_without_effect_is_seldom_significant():
    covered, rejected, size = [], [], 60
    for seed in range(size):
        frame = sites(seed, trend=0)
        fit = independent("s(x) + s(noise)", frame)
        logits, errors = predictor(fit)
        covered.append(np.mean(np.abs(logits - curve(frame["x"])) < 1.96 * errors))
        rejected.append(fit.wald_test("s(noise)").pvalue < 0.05)
        assert fit.wald_test("s(x)").pvalue < 1e-4
    assert abs(np.mean(covered) - 0.95) < 3 * np.std(covered) / size**0.5
    assert np.mean(rejected) < 0.05 + 3 * (0.05 * 0.95 / size) ** 0.5


@pytest.fixture(scope="module")
def dependent():
    """Strips narrow enough for elimination, with a tenth of the sites not surveyed."""
    rng, graph = np.random.default_rng(1), al.Neighborhood.from_grid((100, 4))
    frame = pd.DataFrame({"x": rng.random(400)})
    truth = al.Autologistic(np.zeros(400), np.ones(400), graph, "symmetric", offset=curve(frame.x))
    frame["y"] = np.where(rng.random(400) < 0.1, np.nan, truth.simulate([0, 0.8], seed=1)[0])
    model = al.Autologistic.from_formula("y ~ s(x)", frame, graph, variant="symmetric")
    return model, model.fit("exact")


def test_the_strength_maximises_the_marginal_likelihood_under_dependence(dependent):
    model, fit = dependent

    def evidence(log_strength):
        strength = np.exp(log_strength)
        own = model.fit("exact", smoothing={"s(x)": strength})
        bends = own.params.iloc[2:-1]
        prior = len(bends) * log_strength - strength * bends @ bends
        return own.llf + (prior + np.linalg.slogdet(own.cov_params())[1]) / 2

    chosen = np.log(fit.details["smoothing"]["s(x)"])
    best = optimize.minimize_scalar(
        lambda at: -evidence(at), bounds=(chosen - 2, chosen + 2), options={"xatol": 0.2}
    )
    assert -best.fun - evidence(chosen) < 0.1
    assert abs(fit.params["eta"] - 0.8) < 3 * fit.bse["eta"]


@pytest.mark.parametrize("method", ["mcml", "contraction"])
def test_the_other_routes_find_the_same_curve(dependent, method):
    model, exact = dependent
    fit = model.fit(method, seed=1)
    (ours, _), (logits, errors) = predictor(fit), predictor(exact)
    assert fit.converged
    assert np.abs((ours - logits) / errors).max() < 0.3


def test_a_smooth_works_with_detection():
    frame, rng = sites(side=16, trend=0), np.random.default_rng(2)
    frame = frame.assign(n=4, found=rng.binomial(4 * frame["y"], 0.4))
    fit = al.Autologistic.from_formula("found ~ s(x)", frame, visits="n").fit(seed=1)
    assert fit.converged and fit.details["edf"]["s(x)"] > 2.5
    assert (
        abs(expit(fit.params["detect[Intercept]"]) - 0.4) < 3 * 0.24 * fit.bse["detect[Intercept]"]
    )


def test_a_smooth_goes_on_straight_and_a_trend_stays_through_saving(tmp_path):
    fit = independent("s(x) + s(east, north, k=20)", sites())
    loaded = al.load(fit.save(tmp_path / "smooth.alfit"))
    logits = []
    for x in (1.0, 1.1, 1.2):
        projection = loaded.project(f"far: x = {x}", interval=None)
        logits.append(np.log(projection.table["projected"] / (1 - projection.table["projected"])))
    np.testing.assert_allclose(logits[2] - logits[1], logits[1] - logits[0], atol=1e-5)
    assert np.std(logits[1] - logits[0]) < 1e-5 < 0.2 < np.std(logits[0])
    assert "trend-held" in [note.code for note in [*projection.notes, *projection.warnings]]
    assert str(loaded.summary()) == str(fit.summary())


def test_a_class_without_presences_is_shrunk_whichever_is_the_reference():
    frame = sites()
    frame["biome"] = np.where(frame["y"].eq(0) & frame["row"].eq(0), "ice", "land")
    frame.loc[frame["row"] > 12, "biome"] = "marsh"
    fits = [independent(f"C(biome, reference='{name}')", frame) for name in ("ice", "marsh")]
    assert all(fit.converged and fit.bse.max() < 3 for fit in fits)
    np.testing.assert_allclose(fits[0].predict(), fits[1].predict(), atol=2e-3)
    assert "edf" not in independent("C(row // 7)", frame).details


def test_a_dot_stands_for_the_covariates_alone():
    frame = sites().assign(other_species=lambda table: 1 - table["y"])
    formulas = [al.Autologistic.from_formula(text, frame).formula for text in ("y ~ .", "y ~ s(.)")]
    assert formulas == ["y ~ x + noise", "y ~ s(x) + s(noise)"]
    assert al.Autologistic.from_formula("y ~ . - noise", frame).param_names[1:-1] == ("x",)


def test_a_trend_does_not_pass_for_dependence():
    etas = [
        simulated(1.0, 3.0, 1.0, seed).fit(seed=1, precision=0.25).params["eta"]
        for seed in range(10)
    ]
    assert abs(np.mean(etas) - 1) < 3 * np.std(etas, ddof=1) / len(etas) ** 0.5


def test_eta_beside_a_trend_is_doubted_only_in_a_sparse_survey():
    sparse, full = (simulated(0.0, 3.0, share, 0).fit(seed=1, precision=0.25) for share in (0.3, 1))
    assert "eta-or-trend" in [note.code for note in sparse.warnings]
    assert "eta-or-trend" not in [note.code for note in full.warnings]


def test_dependence_does_not_crowd_out_the_smooth_of_two_solid_patches():
    frame, label = sites(side=30), "s(x, col, row)"
    col, row = frame["col"], frame["row"]
    inside = (np.hypot(col - 23, row - 8) < 4.5) | (np.hypot(col - 7, row - 22) < 4)
    for seed in range(2):
        seen = np.random.default_rng(seed).random(len(frame)) < 0.25
        frame["y"] = np.where(seen, inside, np.nan)
        model = al.Autologistic.from_formula(f"y ~ {label}", frame, variant="symmetric")
        assert model.fit(seed=1, precision=0.25).details["edf"][label] > 3


def test_only_a_smooth_that_dependence_amplifies_is_charged_for_it():
    def rates(variant):
        formula = "y ~ s(x) + s(col, row, k=10)"
        core = al.Autologistic.from_formula(formula, sites(), variant=variant).core
        return amplification_rates(core, np.zeros(400))

    # At even odds a smooth field's information is n / 4 × (1 + pull / 4), less where it bends.
    scattered, trend = rates("traditional")
    assert abs(scattered) < 0.01 and 0.1 < trend < 1 / 8
    assert rates("centered")[1] == 0


def test_only_a_sharp_range_keeps_bends_that_the_data_do_not_ask_for():
    def bends(slope, seed):
        frame = sites(seed)
        chances = expit(slope * (frame["col"] - 9.5))
        frame["y"] = (np.random.default_rng(seed + 100).random(400) < chances).astype(int)
        return independent("s(col, row, k=20)", frame).details["edf"]["s(col, row, k=20)"] - 2

    gentle, sharp = ([bends(slope, seed) for seed in range(7)] for slope in (0.2, 1.2))
    assert min(gentle) < 0.5
    assert min(sharp) > 2


def niche(seed=0):
    """Presence depends on how two covariates differ, and on their product with a third."""
    rng = np.random.default_rng(seed)
    a, gap, c = rng.standard_normal((3, 900))
    logits = 1.5 - gap**2 + a * c
    row, col = np.divmod(np.arange(900), 30)
    columns = {"a": a, "b": a + 0.2 * gap, "c": c, "row": row, "col": col}
    return pd.DataFrame({"y": (rng.random(900) < expit(logits)).astype(int), **columns}), logits


@pytest.mark.parametrize(
    ("columns", "basis", "length"),
    [(["a", "b", "c"], "", 3.0), (["a", "c"], ", bs='gp'", 1.0), (["c"], ", bs='gp'", 3.0)],
)
def test_a_gaussian_process_agrees_with_scikit_learns(columns, basis, length):
    from sklearn.gaussian_process import GaussianProcessClassifier, kernels

    frame = niche()[0][:200]
    label, x = f"s({', '.join(columns)}, k=200{basis})", frame[columns].to_numpy()
    model = al.Autologistic.from_formula(f"y ~ {label}", frame, fixed={"eta": 0})
    fit = model.fit(smoothing={label: 0.2})
    if basis:
        x = x / np.sqrt(x.var(axis=0).mean())
    else:
        x = x @ np.linalg.cholesky(np.linalg.inv(np.cov(x.T, ddof=0)))
    matern = kernels.Matern(length, nu=1.5)
    variance = 1 / 0.2 / (1 - matern(x).mean())
    theirs = GaussianProcessClassifier(variance * matern + 1e6, optimizer=None).fit(x, frame["y"])
    np.testing.assert_allclose(fit.predict(), theirs.base_estimator_.pi_, atol=1e-3)


def test_it_finds_what_separate_curves_miss_in_any_units_and_is_saved(tmp_path):
    frame, logits = niche()
    joint, separate = (independent(terms, frame) for terms in ("s(a, b, c)", "s(a) + s(b) + s(c)"))
    errors = [np.mean((fit.predict() - expit(logits)) ** 2) for fit in (joint, separate)]
    assert errors[0] < errors[1] / 3
    other = independent("s(a, b, c)", frame.assign(a=1000 * frame.a + 273, b=frame.a - frame.b))
    np.testing.assert_allclose(other.predict(), joint.predict(), atol=0.02)
    loaded = al.load(joint.save(tmp_path / "joint.alfit"))
    ours, theirs = (fit.project("far: c = c + 9", interval=None) for fit in (joint, loaded))
    pd.testing.assert_frame_equal(ours.table, theirs.table)
    codes = [note.code for note in [*ours.notes, *ours.warnings]]
    assert "fades-beyond" in codes and "straight-beyond" not in codes


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        ("s(a, b, a - b)", "follows from the rest"),
        ("s(a, b, 0 * c)", "is constant"),
        ("s(a, b, c, bs='tp')", "one covariate or two"),
        ("s(a, bs='cr')", "bs must be"),
        ("s(a, b, c, row, col, a * b, b * c)", "from 1 to 6 covariates"),
    ],
)
def test_a_joint_smooth_that_cannot_be_made_says_why(terms, complaint):
    with pytest.raises(al.InputError, match=complaint):
        independent(terms, niche()[0])
