"""What the product says when a model cannot be fitted, or a fit cannot be trusted."""

import numpy as np
import pytest
from lattices import reference_model
from scipy import sparse

import autologistic as al
from autologistic.estimators.verdicts import judge_maps
from autologistic.sampling.contraction.engine import Contractor

pytestmark = pytest.mark.study

METHODS = ["mcml", "contraction", "mple", "coding", "adaptive", "sa", "exact", "bayes", "amle"]
GRAPH = al.Neighborhood.from_grid((10, 10))
ROW, COL = np.indices((10, 10)).reshape(2, -1)
NOISE = np.random.default_rng(1).normal(size=100)
MIXED = 1.0 * (np.random.default_rng(2).random(100) < 0.5)


def model_of(y, *covariates, graph=GRAPH, **settings):
    return al.Autologistic(y, np.column_stack([np.ones(len(y)), *covariates]), graph, **settings)


UNFITTABLE = {
    "present at every": lambda: model_of(np.ones(100)),
    "absent at every": lambda: model_of(np.zeros(100)),
    "no surveyed site": lambda: model_of(np.full(100, np.nan)),
    "'x1' is constant": lambda: model_of(MIXED, np.full(100, 7.0)),
    "'x3' is collinear with 'x1', 'x2'": lambda: model_of(MIXED, NOISE, ROW, 1e6 * NOISE - ROW),
    "separation: 'x2'": lambda: model_of(1.0 * (NOISE > 0), ROW, NOISE),
    "separation: 'x1'": lambda: model_of(np.where(ROW == 3, 0, MIXED), 1.0 * (ROW == 3)),
    "no links": lambda: model_of(MIXED, graph=sparse.csr_array((100, 100))),
    "as scattered as they can be": lambda: model_of(1.0 * ((ROW % 3 == 0) & (COL % 3 == 0))),
    "as clumped as they can be": lambda: model_of(
        np.repeat(MIXED[:50], 2), graph=al.Neighborhood.from_grid((1, 2)).replicated(50)
    ),
    "nothing to estimate": lambda: model_of(MIXED, fixed={"const": 0, "eta": 1}),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("message", UNFITTABLE)
def test_models_that_cannot_be_fitted(message, method):
    with pytest.raises(al.InputError, match=message):
        UNFITTABLE[message]().fit(method)


@pytest.mark.parametrize("trouble", ["separation: 'x2'", "as scattered as they can be"])
def test_a_penalty_gives_the_same_finite_estimate_exactly_and_by_sampling(trouble):
    model = UNFITTABLE[trouble]()
    exact, sampled = (model.fit(method, penalty=True, seed=1) for method in ("exact", "mcml"))
    assert exact.converged
    assert sampled.converged
    assert (abs(sampled.params - exact.params) < 0.15 * exact.bse).all()


def test_a_map_without_a_pseudolikelihood_estimate_can_have_a_likelihood_one():
    model = model_of(1.0 * (ROW < 4), variant="symmetric")
    with pytest.raises(al.InputError, match="pseudolikelihood has no maximum"):
        model.fit("mple")
    assert np.isfinite(model.fit("exact").bse).all()


def test_an_exact_estimate_whose_maps_are_empty_or_full_is_called_degenerate():
    model = model_of(1.0 * (ROW < 5), variant="symmetric")
    exact, sampled = model.fit("exact"), model.fit(seed=1)
    for fit in (exact, sampled):
        assert fit.converged
        assert not fit.describes_map
        assert "degenerate" in " ".join(fit.warnings)


def disc():
    row, col = np.indices((40, 40)).reshape(2, -1)
    y = 1.0 * (np.hypot(row - 18, col - 21) < 13)
    return model_of(y, graph=al.Neighborhood.from_grid((40, 40)))


def test_amle_owns_up_where_no_simulated_map_resembles_the_observed_one():
    fit = disc().fit("amle", seed=1, effort=0.03, accepted=100)
    assert not fit.converged


@pytest.mark.parametrize("method", ["mcml", "adaptive", "sa", "bayes", "amle"])
def test_without_contraction_every_estimator_owns_up_on_a_smooth_range(method, monkeypatch):
    monkeypatch.setattr(Contractor, "find", lambda *_: None)
    model = disc()
    with pytest.warns(al.AutologisticWarning) as issued:
        fit = model.fit(method, seed=1, effort=0.03)
    assert not fit.converged
    assert "degenerate" in fit.warnings[0]
    assert [str(each.message) for each in issued] == fit.warnings
    assert not fit.probabilities(effort=0.03).reliable


@pytest.mark.parametrize("seed", range(12))
def test_past_the_phase_transition_a_converged_fit_is_the_exact_one(seed):
    row = np.repeat(np.linspace(-1, 1, 40), 9)
    model = model_of(
        np.zeros(360), row, graph=al.Neighborhood.from_grid((40, 9)), variant="symmetric"
    )
    model = model.with_response(
        model.simulate([0, 0.15 * (1 + seed % 4), 2.4], 1, "exact", seed)[0]
    )
    exact, sampled = model.fit("exact"), model.fit(seed=seed)
    assert sampled.converged, sampled.warnings
    assert (abs(sampled.params - exact.params) < 0.15 * exact.bse).all()


def test_too_little_effort_is_reported():
    fit = model_of(MIXED).fit(seed=1, effort=1e-3, precision=0.001, route="chains")
    assert not fit.converged
    assert "Monte Carlo error is still" in fit.warnings[0]


def test_plain_importance_sampling_reports_degenerate_weights():
    model = model_of(np.zeros(1600), graph=al.Neighborhood.from_grid((40, 40)))
    model = model.with_response(model.simulate([-2, 1], seed=1)[0])
    plain = model.fit("adaptive", seed=1, r=0, anneal=0)
    assert not plain.converged
    assert "weights have degenerated" in " ".join(plain.warnings)
    bridged, reference = model.fit("adaptive", seed=1, r=0, l=512), model.fit(seed=1)
    assert bridged.converged
    assert bridged.details["annealing_sweeps"] > 10
    assert (
        abs(bridged.params - reference.params) < 4 * np.hypot(bridged.mcse, reference.mcse)
    ).all()


@pytest.mark.parametrize("algorithm", ["adjusted", "rejection"])
def test_amle_warns_of_a_mode_on_the_edge_of_its_box(algorithm):
    model = model_of(MIXED, variant="symmetric", fixed={"const": 0})
    fit = model.fit("amle", seed=1, algorithm=algorithm, accepted=200, box={"eta": (0.9, 1.6)})
    assert not fit.converged
    assert "edge of the box for 'eta'" in " ".join(fit.warnings)


def test_failed_bootstrap_replicates_are_counted():
    y = np.isin(np.arange(100), [11, 12, 55, 78])
    fit = model_of(y).fit("mple", bootstrap=200, seed=1)
    assert fit.details["bootstrap_failed"] == 200 - len(fit.draws) > 20
    assert not fit.converged
    assert f"{fit.details['bootstrap_failed']} failed" in str(fit.summary())


def test_sand_pine_is_fitted_by_contraction_and_by_nothing_else(reference_data):
    model = reference_model(reference_data, "florida-trees", "pinuclau ~ winter + rain")
    assert not model.fit("mple", seed=1).converged
    assert not model.fit(seed=1, effort=0.2, route="chains").converged
    assert model.fit(seed=1).converged


@pytest.mark.parametrize(
    ("tree", "variant"), [("castpumi", "symmetric"), ("chamthyo", "traditional")]
)
def test_converged_trees_match_their_prevalence_by_perfect_draws(reference_data, tree, variant):
    model = reference_model(
        reference_data, "florida-trees", f"{tree} ~ winter + rain", variant=variant
    )
    fit = model.fit(seed=1)
    assert fit.converged
    shares = fit.simulate(512, "perfect", seed=2, max_sweeps=10**6).mean(axis=1)
    assert abs(shares.mean() - model.y.mean()) < 4 * shares.std() * np.hypot(512**-0.5, 0.025)


@pytest.mark.parametrize("seed", range(10))
def test_the_highest_of_the_centered_maxima_is_found(seed):
    graph, trend = al.Neighborhood.from_grid((30, 6)), np.repeat(np.linspace(-1, 1, 30), 6)
    model = model_of(np.zeros(180), trend, graph=graph, variant="centered")
    model = model.with_response(model.simulate([-0.7, -1.3, 1.1], 1, "exact", seed)[0])
    searched = [model.fit("exact", start=[a, b, 1.5]).llf for a in (-2, 2) for b in (-2, 2)]
    assert model.fit("exact").llf > max(searched) - 1e-6


def test_a_survey_without_adjacent_sites_cannot_tell_the_sign_of_eta():
    row, col = np.indices((40, 8)).reshape(2, -1)
    model = model_of(np.zeros(320), graph=al.Neighborhood.from_grid((40, 8)), variant="symmetric")
    y = model.simulate([0.1, 1.3], seed=1)[0]
    fit = model.with_response(np.where((row + col) % 2, np.nan, y)).fit(seed=1)
    assert "more than one maximum" in fit.warnings[0]
    assert fit.params["eta"] * fit.details["rival_maxima"][0]["params"][-1] < 0


@pytest.mark.parametrize("method", ["mcml", "sa"])
def test_scattered_records_with_a_gap_have_no_finite_estimate(method):
    y = np.isin(np.arange(36), [7, 28]) * 1.0
    y[35] = np.nan
    model = al.Autologistic(y, np.ones(36), al.Neighborhood.from_grid((6, 6)))
    assert model.loglike([-2.6, -5]) < model.loglike([-2.6, -10]) < model.loglike([-2.6, -15])
    with pytest.warns(al.AutologisticWarning) as told:
        assert not model.fit(method, seed=1, effort=0.05).converged
    assert any("no maximum at finite values" in str(each.message) for each in told)


def test_a_posterior_that_only_its_default_prior_bounds_says_so():
    scattered = np.where(np.arange(100) == 55, np.nan, (ROW % 3 == 0) & (COL % 3 == 0))
    for y, expected in ((scattered, True), (MIXED, False)):
        fit = model_of(y).fit("bayes", seed=1, ess=100, effort=0.02)
        assert any("default prior" in sentence for sentence in fit.warnings) == expected


def test_a_prevalence_in_the_tail_is_not_taken_for_a_valley():
    model, rng = model_of(1.0 * (ROW < 7)).core, np.random.default_rng(3)
    assert not judge_maps(model, rng.normal(0.5, 0.08, 5000))
    two_phases = rng.normal(rng.choice([0.05, 0.95], 5000), 0.02)
    assert "degenerate" in judge_maps(model, two_phases)[0]
