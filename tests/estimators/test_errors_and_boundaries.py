"""Standard errors and boundary effects, against simulation and published tables."""

import numpy as np
import pytest
import statsmodels.api as sm

import autologistic as al
from autologistic.estimators.options import Options
from autologistic.estimators.pseudo.mple import find_peaks, refitter
from autologistic.sampling import bits

pytestmark = pytest.mark.study

DESIGN = np.column_stack([np.ones(900), np.repeat(np.linspace(-1, 1, 30), 30)])
GRAPH = al.Neighborhood.from_grid((30, 30))


def simulated(params, variant="traditional", boundary="free"):
    model = al.Autologistic(np.zeros(900), DESIGN, GRAPH, variant, boundary)
    return model.with_response(model.simulate(params, seed=1)[0])


@pytest.mark.parametrize(
    ("method", "variant"), [("mple", "symmetric"), ("mple", "centered"), ("coding", "symmetric")]
)
def test_sandwich_errors_match_the_spread_of_estimates(method, variant):
    truth = [0.2, 0.8, 0.7]
    model = simulated(truth, variant)
    table = model.simulation_study(truth, 400, method, seed=2, check=False, start=truth).table
    np.testing.assert_allclose(table.mean_std_err, table.sd, rtol=4 / np.sqrt(2 * 400))
    np.testing.assert_allclose(table.coverage, 0.95, atol=4 * np.sqrt(0.95 * 0.05 / 400))


def test_mple_is_a_logistic_regression_but_not_with_its_errors():
    model = simulated([-2.0, 0.4, 1.0])
    naive = sm.Logit(model.y, np.column_stack([DESIGN, GRAPH.matrix @ model.y])).fit(disp=False)
    fit = model.fit("mple")
    np.testing.assert_allclose(fit.params, naive.params, atol=1e-7)
    assert fit.bse["eta"] > 1.15 * naive.bse[-1]


def test_coding_is_the_mean_of_a_logistic_regression_for_each_colour():
    model, black = simulated([-2.0, 0.4, 1.0]), np.indices((30, 30)).sum(axis=0).ravel() % 2 == 0
    columns = np.column_stack([DESIGN, GRAPH.matrix @ model.y])
    halves = [
        sm.Logit(model.y[own], columns[own]).fit(disp=False).params for own in (black, ~black)
    ]
    np.testing.assert_allclose(model.fit("coding").params, np.mean(halves, axis=0), atol=1e-7)


@pytest.mark.parametrize("boundary", ["free", "inner", "fixed", "augmented", "augmented-mode"])
@pytest.mark.parametrize("variant", ["traditional", "centered"])
def test_compiled_refits_equal_whole_fits(variant, boundary):
    model = simulated([-0.5, 0.8, 0.4], variant, boundary)
    maps = model.simulate([-0.5, 0.8, 0.4], 64, seed=3)
    thetas = refitter(*find_peaks(model.core, Options()))(bits.pack(maps)[0])
    for y, params in list(zip(maps, model.core.space.to_user(thetas), strict=True))[::16]:
        whole = model.with_response(y).fit("mple", check=False)
        assert (abs(whole.params - params) < 0.005 * whole.bse).all()


@pytest.mark.parametrize(
    ("boundary", "alpha", "beta"),
    [
        ("free", (0.120, 0.105), (0.304, 0.101)),
        ("inner", (0.011, 0.154), (0.305, 0.114)),
        ("augmented", (0.005, 0.137), (0.298, 0.099)),
        ("augmented-mode", (0.005, 0.137), (0.299, 0.099)),
    ],
)
def test_table_3_of_lim_et_al(boundary, alpha, beta):
    graph = al.Neighborhood.from_grid((10, 10))
    truth = al.Autologistic(np.zeros(100), np.ones(100), graph, "symmetric", "fixed", outside=1)
    maps = truth.simulate([0, 1.2], 400, "perfect", seed=1)
    model = truth.with_settings(boundary=boundary)
    table = model.simulation_study([0, 1.2], 400, "mple", maps=maps, seed=1, check=False).table
    means, deviations = np.transpose([alpha, beta])
    assert (abs(table["mean"] / [2, 4] - means) < 3 * deviations * np.sqrt(1 / 100 + 1 / 400)).all()


def test_boundaries_without_meaning_are_refused():
    counties = al.datasets.robin()
    with pytest.raises(al.InputError, match="torus"):
        al.Autologistic.from_formula("present ~ temp", counties, boundary="torus")
    with pytest.raises(al.InputError, match="which sites lie on the edge"):
        al.Autologistic(np.zeros(3081), None, counties.graph.matrix, boundary="augmented")
    with pytest.raises(al.InputError, match="leaves none to model"):
        al.Autologistic(np.zeros(8), None, al.Neighborhood.from_grid((2, 4)), boundary="inner")


@pytest.mark.parametrize("boundary", ["free", "inner", "fixed", "augmented", "augmented-mode"])
def test_ceanothus_in_kansas(reference_data, boundary):
    area = al.read(
        reference_data / "counties/kansas.geojson",
        id="fips",
        presence=reference_data / "counties/ceanothus-records.csv",
        on=["State FIP", "County FIP"],
        unlisted="absent",
    )
    model = al.Autologistic.from_formula(
        "present ~ 1", area, variant="symmetric", boundary=boundary
    )
    exact, sampled = model.fit("exact"), model.fit(seed=1)
    assert sampled.converged
    assert (abs(sampled.params - exact.params) < 0.15 * exact.bse).all()
    assert ("P(e = 1)" in str(sampled.summary())) == boundary.startswith("augmented")
    table = exact.probabilities(method="mcmc", seed=1).table
    error = abs(table.probability - exact.predict(method="exact"))
    assert (error < 5 * table.mcse + table.burn_in_bound + 1e-6).all()


def test_portugal_birds_gives_a_filled_in_map(reference_data):
    area = al.read(reference_data / "lattices/portugal-birds.csv")
    model = al.Autologistic.from_formula("crestlark ~ scale(x) + scale(y)", area)
    fit = model.fit(seed=1)
    assert fit.converged, fit.warnings
    filled, surveyed = fit.predict("filled").to_numpy(), ~np.isnan(model.y)
    np.testing.assert_array_equal(filled[surveyed], model.y[surveyed])
    assert ((filled[~surveyed] > 0) & (filled[~surveyed] < 1)).all()
    near_a_record = model.graph.matrix @ (model.y == 1) > 0
    assert filled[near_a_record & ~surveyed].mean() > 2 * filled[~near_a_record & ~surveyed].mean()


def test_a_sandwich_that_cancels_by_chance_is_not_reported():
    model = al.Autologistic(
        np.zeros(400), np.ones(400), al.Neighborhood.from_grid((20, 20)), "symmetric"
    )
    study = model.simulation_study([0, 1.4], 100, "mple", seed=1, check=False)
    assert (study.bse.min() > study.table.sd / 2).all()


@pytest.mark.parametrize("method", ["mcml", "sa", "adaptive", "bayes"])
def test_monte_carlo_errors_match_the_spread_over_seeds_on_a_simulated_map(method):
    graph, seeds = al.Neighborhood.from_grid((10, 10)), 40
    blank = al.Autologistic(np.zeros(100), np.ones(100), graph)
    model = blank.with_response(blank.simulate([-1.2, 0.7], seed=1)[0])
    fits = [model.fit(method, seed=seed) for seed in range(seeds)]
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1)
    ratio = np.mean([fit.mcse for fit in fits], axis=0) / spread
    assert np.abs(np.log(ratio)).max() < 3.5 / np.sqrt(2 * (seeds - 1))
