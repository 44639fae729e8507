"""Intervals and the filled map of a sharp range, against its posterior by importance sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, softmax

import autologistic as al
from autologistic.sampling import hamiltonian

SITES, SMOOTH, STRENGTH = 160, "s(x, k=4, bs='gp')", 0.01
X = np.linspace(0, 1, SITES)
PRESENT = (X > 0.7) ^ np.isin(np.arange(SITES), [108, 116])
SEEN = (np.arange(SITES) % 3 > 0) & ((X < 0.1) | (X > 0.3))


def transect(eta, y=PRESENT, seed=1, **settings):
    frame = pd.DataFrame({"x": X, "y": np.where(SEEN, y, np.nan), "visits": 1})
    fixed = {"eta": eta} | settings.pop("fixed", {})
    graph = al.Neighborhood.from_grid((1, SITES))
    model = al.Autologistic.from_formula(f"y ~ {SMOOTH}", frame, graph, fixed=fixed, **settings)
    return model.fit("exact", smoothing={SMOOTH: STRENGTH}, seed=seed)


def along_the_line(logits, eta, evidence):
    """log Z and the marginals, by the forward-backward algorithm. `evidence` weighs each state."""
    weights = evidence[..., None] * np.stack([expit(-logits), expit(logits)], axis=1)
    link = np.exp(eta * np.outer([0, 1], [0, 1]))
    forward, backward, total = np.ones_like(weights), np.ones_like(weights), 0
    for at in range(SITES):
        forward[at] = weights[at] * (link @ forward[at - 1] if at else 1)
        scale = forward[at].sum(axis=0)
        forward[at], total = forward[at] / scale, total + np.log(scale)
    for at in reversed(range(SITES - 1)):
        backward[at] = link @ (weights[at + 1] * backward[at + 1])
        backward[at] /= backward[at].sum(axis=0)
    both = forward * backward
    return total, both[:, 1] / both.sum(axis=1)


def posterior(fit, eta, y=PRESENT, detection=1.0):
    """The logits and the filled maps of weighted draws, one a column, and their weights."""
    slopes = fit.model.X.shape[1]
    spread = 3 * fit.cov_params().to_numpy()[:slopes, :slopes]
    proposal = stats.multivariate_t(fit.params.iloc[:slopes], spread, df=5, seed=0)
    draws = proposal.rvs(40_000)
    logits = np.clip(fit.model.X @ draws.T, -200, 200)
    evidence = np.where(y[:, None], [0, detection], [1, 1 - detection])
    given, filled = along_the_line(logits, eta, np.where(SEEN[:, None], evidence, 1))
    free, _ = along_the_line(logits, eta, np.ones((SITES, 2)))
    prior = -STRENGTH * np.sum(draws[:, 1:] ** 2, axis=1) / 2
    weights = softmax(given - free + prior - proposal.logpdf(draws))
    assert 1 / np.sum(weights**2) > 500
    return logits, filled, weights


def our_logits(fit):
    return fit.model.X @ fit.parameter_draws(2048, np.random.default_rng(0))[:, :4].T


def test_without_dependence_the_filled_map_and_its_limits_are_the_posteriors():
    fit = transect(0)
    logits, filled, weights = posterior(fit, 0)
    table = fit.probabilities("filled", precision=0.004).table
    errors = np.hypot(table["mcse"], np.sqrt((filled.T - filled @ weights).T ** 2 @ weights**2))
    # Where presence is all but ruled out, a mean rests on a few draws and its error is unsure.
    assert (np.abs(table["probability"] - filled @ weights) <= 4 * errors + 1e-3).all()
    # The share of the posterior beyond each limit. A seed's draws come from 128 independent chains.
    fits = (transect(0, seed=seed) for seed in range(10))
    tables = [each.probabilities("large-scale", interval=0.9).table for each in fits]
    error = np.sqrt(0.05 * 0.95 * (1 / 1280 + np.sum(weights**2)))
    for site in (30, 80, 110):
        chances, limits = expit(logits[site]), [table.iloc[site] for table in tables]
        beyond = [[chances < each["lower"], chances > each["upper"]] for each in limits]
        np.testing.assert_allclose(np.mean(beyond, axis=0) @ weights, 0.05, atol=4 * error)


def assert_near(ours, logits, weights):
    """With dependence or detection the draws are an approximation: within a third of the spread."""
    mean = logits @ weights
    spread = np.sqrt((logits - mean[:, None]) ** 2 @ weights)
    assert np.abs((ours.mean(axis=1) - mean) / spread).max() < 1 / 3
    assert np.abs(np.log(ours.std(axis=1) / spread)).max() < np.log(4 / 3)


@pytest.mark.parametrize("eta", [-1.0, 1.5])
def test_with_dependence_the_draws_are_near_the_posterior(eta):
    fit = transect(eta)
    logits, _, weights = posterior(fit, eta)
    assert_near(our_logits(fit), logits, weights)


def test_with_detection_the_draws_are_near_the_posterior():
    found = PRESENT & (np.arange(SITES) % 5 > 0)
    fit = transect(0, found, visits="visits", fixed={"detect[Intercept]": np.log(4)})
    logits, _, weights = posterior(fit, 0, found, detection=0.8)
    assert_near(our_logits(fit), logits, weights)


def test_a_loaded_fit_fills_the_same_map_and_keeps_what_was_seen(tmp_path):
    fit = transect(1.5)
    filled = fit.predict("filled")
    assert filled.equals(al.load(fit.save(tmp_path / "a.alfit")).predict("filled"))
    assert np.array_equal(filled[SEEN], PRESENT[SEEN])


def test_both_routes_average_to_the_same_map():
    fit = transect(1.5)
    chains, contracted = (
        fit.probabilities("filled", method=method).table for method in ("mcmc", "contraction")
    )
    gaps = np.abs(chains["probability"] - contracted["probability"])
    assert (gaps <= 4 * np.hypot(chains["mcse"], contracted["mcse"]) + 1e-3).all()


def test_an_average_that_misses_the_precision_asked_for_says_so():
    found = transect(1.5).probabilities("filled", precision=1e-4, effort=0.1)
    assert not found.reliable and "imprecise" in [note.code for note in found.warnings]


def test_a_rough_average_is_still_held_to_its_precision(monkeypatch):
    monkeypatch.setattr("autologistic.prediction.routes._MOST_ROUGH_SHARE", -1)
    found = transect(1.5).probabilities("filled", precision=1e-4, effort=0.1)
    assert not found.reliable
    assert {"imprecise", "rough-average"} <= {note.code for note in found.warnings}


def test_a_mean_over_maps_that_did_not_settle_is_not_reliable(monkeypatch):
    monkeypatch.setattr("autologistic.prediction.routes._MOST_ROUGH_SHARE", -1)
    found = transect(1.5).probabilities("filled")
    assert not found.reliable and [note.code for note in found.warnings] == ["rough-average"]


def test_chains_that_hardly_move_make_what_rests_on_them_unreliable(monkeypatch):
    assert transect(1.5).probabilities("filled", interval=0.9).reliable
    for name in ("_FIRST_STEP", "_LONGEST_STEP"):
        monkeypatch.setattr(hamiltonian, name, 1e-3)
    fit = transect(1.5)
    for found in (
        fit.probabilities("filled"),
        fit.probabilities(interval=0.9),
        fit.project("up: x = x + 0.1"),
    ):
        assert not found.reliable and "chains-disagree" in [note.code for note in found.warnings]
    assert fit.probabilities().reliable


def test_the_chains_run_once_and_the_order_of_calls_changes_nothing(monkeypatch):
    made, original = [], hamiltonian.HamiltonianChains.__init__
    monkeypatch.setattr(
        hamiltonian.HamiltonianChains, "__init__", lambda *given: made.append(original(*given))
    )
    one, other = transect(0), transect(0)
    first = one.probabilities(interval=0.9).table
    other.probabilities("filled", precision=0.004), other.range_size(), other.importance()
    assert first.equals(other.probabilities(interval=0.9).table)
    assert len(made) == 2
