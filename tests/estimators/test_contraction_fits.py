"""Fits, maps and intervals where chains stall, against exact elimination and quadrature."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import autologistic as al
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.sampling.contraction import engine
from autologistic.sampling.contraction.sweep import Cut

pytestmark = pytest.mark.study

CHAINS_KEYS = {"sampler", "burn_in", "spacing", "bounds_met", "r_hat", "maps", "weight_efficiency"}
CHAINS_KEYS |= {"prevalence_from_absent", "prevalence_from_present"}


@cache
def twin_hills(variant="symmetric", gaps=False):
    """Two like hills on a strip. One is occupied, so the model has to let each flip."""
    graph = al.Neighborhood.from_grid((9, 44))
    row, col = graph.cells.T
    height = np.cos((col - 10.5) * np.pi / 11) + 0.1 * np.sin(row + col)
    y = 1.0 * ((abs(col - 10.5) < 6) ^ (np.random.default_rng(1).random(396) < 0.015))
    y[::11] = np.nan if gaps else y[::11]
    return al.Autologistic(y, np.column_stack([np.ones(396), height]), graph, variant)


@cache
def fitted(method):
    return twin_hills().fit(method, seed=1)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("variant", ["traditional", "centered", "symmetric"])
def test_contraction_gives_the_exact_fit(variant, gaps):
    model = twin_hills(variant, gaps)
    exact, fit = model.fit("exact"), model.fit("contraction")
    assert fit.converged
    assert (abs(fit.params - exact.params) < 0.002 * exact.bse + 3 * fit.mcse).all()
    gaps = (fit.cov_params() - exact.cov_params()) / np.outer(exact.bse, exact.bse)
    assert abs(gaps).max(axis=None) < 0.02
    assert fit.llf == pytest.approx(exact.llf, abs=1e-3)


def test_the_default_fit_hands_over_and_keeps_the_keys_of_its_details():
    fit, exact = fitted("mcml"), fitted("exact")
    assert (fit.method, fit.details["route"], fit.converged) == ("mcml", "contraction", True)
    assert (abs(fit.params - exact.params) < 0.01 * exact.bse).all()
    assert fit.details.keys() >= CHAINS_KEYS
    assert fit.summary().facts["Route"].startswith("contraction")
    assert twin_hills().fit(seed=1, route="chains", effort=0.01).details["route"] == "chains"


def test_the_seed_and_the_threads_do_not_matter():
    other = twin_hills().fit("contraction", seed=2, n_jobs=1)
    np.testing.assert_array_equal(other.params, fitted("contraction").params)


@pytest.mark.parametrize("method", ["mcml", "exact"])
def test_two_phases_converge_with_a_caution_that_names_the_patches(method):
    fit = fitted(method)
    assert fit.converged
    assert not fit.describes_map
    patches = fit.details["flipping_patches"]
    assert sorted(round(patch["observed"]) for patch in patches[:2]) == [0, 1]
    for patch in patches:
        assert abs(patch["chance"] - fit.predict()[int(patch["centre"])]) < 4 * 0.5 / 256**0.5
        assert f"{patch['sites']} sites around '{patch['centre']}'" in fit.warnings[0]
    assert "CAUTION" in fit.summary().facts["Describes map"]
    assert fit.probabilities().reliable


def test_a_border_that_only_wanders_is_no_flipping_patch():
    graph = al.Neighborhood.from_grid((40, 9))
    model = al.Autologistic(np.zeros(360), graph.cells[:, 0] / 20 - 1, graph, "symmetric")
    fit = model.with_response(model.simulate([0.8, 2.4], seed=1)[0]).fit("contraction")
    assert fit.details["flipping_patches"] == []
    assert fit.describes_map


def test_profile_limits_lie_where_exact_refits_lose_their_share_of_likelihood():
    fit = fitted("mcml")
    limits = fit.conf_int(0.1, profile=True)
    for name, ends in limits.iterrows():
        for end in ends:
            refit = fit.model.with_settings(fixed={name: end}).fit("exact")
            assert 2 * (fit.llf - refit.llf) == pytest.approx(stats.chi2.isf(0.1, 1), abs=0.06)
    assert (abs(limits - fit.conf_int(0.1)).max(axis=1) > 0.2 * fit.bse).any()
    unasked, asked = fit.summary(0.1), fit.summary(0.1, profile=True)
    assert "conf_int(profile=True)" in unasked.facts["Intervals"]
    np.testing.assert_array_equal(unasked.table[["[0.05", "0.95]"]], fit.conf_int(0.1))
    np.testing.assert_array_equal(asked.table[["[0.05", "0.95]"]], limits)
    np.testing.assert_array_equal(fit.conf_int(0.1, profile="auto"), limits)


def test_profile_intervals_need_a_maximum_of_the_likelihood():
    with pytest.raises(al.InputError, match="maximises the likelihood"):
        twin_hills().fit("mple", check=False).conf_int(profile=True)
    with pytest.raises(al.InputError, match="True, False or 'auto'"):
        fitted("mcml").conf_int(profile="yes")


@cache
def by_quadrature():
    """Parameters on a grid, with η held, and their shares of the likelihood."""
    model = twin_hills().with_settings(fixed={"eta": 3.0})
    exact = model.fit("exact")
    steps = np.stack(np.meshgrid(*[np.linspace(-6, 6, 21)] * 2), axis=-1).reshape(-1, 2)
    grid = (
        exact.params.to_numpy()[:2] + steps @ np.linalg.cholesky(exact.cov_params().iloc[:2, :2]).T
    )
    return model, grid, softmax([model.loglike(list(row)) for row in grid])


def test_the_posterior_by_contraction_matches_quadrature():
    model, grid, shares = by_quadrature()
    flat = dict.fromkeys(("const", "x1"), ("uniform", -50, 50))
    fit = model.fit("bayes", seed=1, priors=flat, ess=500, effort=0.25)
    assert (fit.converged, fit.details["algorithm"]) == (True, "contraction")
    mean = shares @ grid
    assert (abs(fit.params[:2] - mean) < 4 * fit.mcse[:2]).all()
    np.testing.assert_allclose(fit.bse[:2], np.sqrt(shares @ (grid - mean) ** 2), rtol=4 / 500**0.5)


def test_intervals_of_a_map_follow_the_likelihood_and_not_its_normal_form():
    model, grid, shares = by_quadrature()
    draws = model.fit("contraction").parameter_draws(512, np.random.default_rng(1))[:, :2]
    mean = shares @ grid
    spread = np.sqrt(shares @ (grid - mean) ** 2)
    assert (abs(draws.mean(axis=0) - mean) < 4 * spread / 256**0.5).all()
    np.testing.assert_allclose(draws.std(axis=0), spread, rtol=4 / 512**0.5)


def test_amle_draws_by_contraction():
    model = twin_hills().with_settings(fixed={"eta": 3.0})
    fit, exact = model.fit("amle", seed=1, accepted=300, effort=0.02), model.fit("exact")
    assert fit.details["box_from"] == "contraction"
    assert (abs(fit.params - exact.params) <= 4 * fit.mcse + 0.2 * exact.bse).all()


@cache
def disc():
    """Too wide for elimination, and too smooth for chains."""
    graph = al.Neighborhood.from_grid((36, 36))
    row, col = graph.cells.T
    warmth = np.cos(row / 11 - 1.6) + np.cos(col / 11 - 1.9) + 0.6 * np.sin(row * col / 150)
    frame = al.StudyArea.from_frame(
        pd.DataFrame({"y": np.hypot(row - 16, col - 19) < 11, "warmth": warmth}), graph
    )
    return al.Autologistic.from_formula("y ~ warmth", frame)


def test_everything_downstream_works_where_chains_stall():
    model = disc()
    assert not model.fit(seed=1, route="chains", effort=0.03).converged
    fit = model.fit(seed=1)
    assert fit.converged
    # The likelihood equations, by two other routes than the fit's own.
    assert fit.predict().mean() == pytest.approx(model.y.mean(), abs=1e-3)
    shares = fit.simulate(512, seed=1).mean(axis=1)
    assert abs(shares.mean() - model.y.mean()) < 4 * shares.std() / 512**0.5
    assert model.loglike(fit.params) == pytest.approx(fit.llf, abs=0.005)
    projection = fit.project(al.Scenario("colder", warmth="warmth - 0.05"), interval=None)
    assert projection.reliable
    assert (projection.table["change"] < 1e-4).all()
    assert fit.check(size=64).reliable
    assert fit.cross_validate(folds=2).reliable
    pseudo = model.fit("mple", bootstrap=64, penalty=True, seed=1)
    assert not any("chains" in sentence for sentence in pseudo.warnings)


def test_a_score_test_by_contraction_is_the_exact_one(monkeypatch):
    model = twin_hills()
    smaller = model.with_settings(fixed={"const": 0.0}).fit("exact")
    truth = smaller.score_test(model).statistic
    monkeypatch.setattr("autologistic.sampling.exact.is_cheap", lambda field: False)
    assert smaller.score_test(model).statistic == pytest.approx(truth, rel=0.01)


def test_a_fit_whose_contraction_is_too_rough_says_so(monkeypatch):
    monkeypatch.setattr(engine, "CUTS", (Cut(4, 0.2), Cut(4, 0.1)))
    monkeypatch.setattr(engine, "find_flows", lambda field, *_: 0 * field.couplings)
    fit = disc().fit("contraction")
    assert not fit.converged
    assert "not accurate enough" in fit.warnings[0]


def test_a_likelihood_without_a_finite_maximum_is_reported():
    y = np.isin(np.arange(36), [7, 28]) * 1.0
    y[35] = np.nan
    fit = al.Autologistic(y, np.ones(36), al.Neighborhood.from_grid((6, 6))).fit("contraction")
    assert not fit.converged
    assert "no maximum at finite values" in fit.warnings[0]


def test_a_large_held_intercept_is_not_taken_for_separation():
    model = twin_hills()
    X = np.column_stack([model.X[:, 0], 1000 + model.X[:, 1]])
    far = al.Autologistic(model.y, X, model.graph, "symmetric", fixed={"const": -800.0})
    assert far.fit("exact").converged


def test_a_saved_fit_keeps_its_verdicts(tmp_path):
    fit = fitted("mcml")
    again = al.load(fit.save(tmp_path / "fit.alfit"))
    assert again.details == fit.details
    assert str(again.summary()) == str(fit.summary())


# Cell size, tree: η, its standard error and the log-likelihood, by an independent contraction.
FLORA = {
    (30, "carytexa"): (2.3058, 0.1268, -141.668),
    (30, "toxivern"): (1.8757, 0.0656, -362.461),
    (30, "ceregiga"): (3.1728, 0.5684, -18.978),
    (15, "vibunudu"): (2.0248, 0.0534, -651.532),
    (15, "acerspic"): (2.4858, 0.0728, -593.408),
    (15, "carytexa"): (2.5131, 0.0732, -383.30),
    (15, "toxivern"): (2.0870, 0.0377, -986.902),
    (7.5, "pinuvirg"): (2.665, 0.042, -1153.9),
}


@pytest.mark.parametrize(("minutes", "tree"), FLORA)
def test_the_default_fit_of_littles_trees(reference_data, minutes, tree):
    area = al.read(reference_data / "flora" / f"trees-{minutes}min.parquet")
    terms = " + ".join(f"{each} + I({each}**2)" for each in ("winter", "annual", "log(rain)"))
    fit = al.Autologistic.from_formula(f"{tree} ~ {terms}", area).fit(seed=1)
    eta, error, llf = FLORA[minutes, tree]
    assert fit.converged
    assert abs(fit.params["eta"] - eta) < 0.05 * error
    assert fit.bse["eta"] == pytest.approx(error, rel=0.02)
    assert fit.llf == pytest.approx(llf, abs=0.05)


def test_a_first_climb_with_useless_cuts_does_not_change_the_fit(monkeypatch):
    monkeypatch.setattr(engine, "CUTS", (Cut(4, 0.9), *engine.CUTS[1:]))
    fit, exact = twin_hills().fit("contraction"), fitted("exact")
    assert fit.converged
    np.testing.assert_allclose((fit.params - exact.params) / exact.bse, 0, atol=1e-3)
    np.testing.assert_allclose(fit.bse, exact.bse, rtol=0.02)


@pytest.mark.parametrize("refined", [False, True])
def test_a_check_spares_a_contraction_only_while_the_cuts_are_its_own(refined):
    model = twin_hills().core
    theta, covariance = fitted("exact").estimate.internal(model)
    likelihood = ContractedLikelihood.near(model, theta, effort=1.0)
    check, metric = likelihood.check(theta), np.linalg.inv(covariance)
    assert not refined or likelihood.refine()
    spared, _ = likelihood.information(theta, metric, check)
    assert likelihood.evaluations == len(theta) + refined
    np.testing.assert_array_equal(spared, likelihood.information(theta, metric)[0])
