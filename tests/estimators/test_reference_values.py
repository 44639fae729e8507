"""Estimates on public data, against values computed independently or printed in the papers."""

import numpy as np
import pytest
from lattices import EXACT, LONG_RUN, MPLE, reference_model

pytestmark = pytest.mark.study


@pytest.mark.parametrize(("name", "variant"), MPLE)
def test_mple(reference_data, name, variant):
    fit = reference_model(reference_data, name, variant=variant).fit("mple", check=False)
    np.testing.assert_allclose(fit.params, MPLE[name, variant], atol=1e-4)


def test_centered_mple_reports_its_rival(reference_data):
    fit = reference_model(reference_data, "wiebe", variant="centered").fit("mple")
    assert fit.details["log_pseudolikelihood"] == pytest.approx(-600.4627, abs=1e-4)
    np.testing.assert_allclose(fit.details["rival_maxima"][0]["params"], [0.110, 1.497], atol=1e-3)
    assert any("more than one maximum" in sentence for sentence in fit.warnings)


@pytest.mark.parametrize("options", [{}, {"bootstrap": 1000}])
def test_mple_errors_are_those_of_autologistic_jl(reference_data, options):
    model = reference_model(reference_data, "hydrocotyle", variant="symmetric")
    fit = model.fit("mple", seed=1, **options)
    # Theirs are two digits from a bootstrap, good to about 3%; ours to 2%.
    np.testing.assert_allclose(fit.bse, [0.65, 0.031, 0.073, 0.072], rtol=0.12)


@pytest.mark.parametrize(("name", "variant"), EXACT)
def test_exact(reference_data, name, variant):
    params, errors, llf = EXACT[name, variant]
    fit = reference_model(reference_data, name, variant=variant).fit("exact")
    assert fit.converged
    np.testing.assert_allclose(fit.params, params, atol=1e-4)
    np.testing.assert_allclose(fit.bse, errors, atol=1e-4)
    assert fit.llf == pytest.approx(llf, abs=1e-5)


def test_wiebe_on_the_plus_minus_scale(reference_data):
    model = reference_model(reference_data, "wiebe", "y ~ 0", variant="symmetric")
    found = model.fit("exact").plus_minus().loc["eta"]
    np.testing.assert_allclose(found, [0.390863, 0.0127], atol=1e-4)
    on_torus = model.with_settings(boundary="torus").fit(seed=1).plus_minus().loc["eta"]
    assert abs(on_torus["params"] - 0.372) < 0.15 * 0.012 + 0.0005
    assert on_torus["bse"] == pytest.approx(0.012, abs=0.0005 + 0.08 * 0.012)


@pytest.mark.parametrize(
    ("method", "allowed"), {"mcml": 0.15, "adaptive": 0.15, "sa": 0.15, "amle": 0.4}.items()
)
@pytest.mark.parametrize(("name", "variant"), EXACT)
def test_monte_carlo_estimators_find_the_exact_estimate(
    reference_data, name, variant, method, allowed
):
    params, errors, _ = EXACT[name, variant]
    fit = reference_model(reference_data, name, variant=variant).fit(method, seed=1)
    assert fit.converged
    assert np.abs((fit.params - params) / errors).max() < allowed
    # A standard error from at least 1,100 effective draws is good to 2.2%.
    np.testing.assert_allclose(fit.bse, errors, rtol=0.09)
    assert method == "amle" or (fit.mcse < 0.05 * fit.bse).all()


@pytest.mark.parametrize(("name", "formula"), LONG_RUN)
def test_mcml_finds_the_long_run_estimate(reference_data, name, formula):
    params, errors = LONG_RUN[name, formula]
    fit = reference_model(reference_data, name, formula).fit(seed=1)
    assert fit.converged
    assert np.abs((fit.params - params) / errors).max() < 0.15
    np.testing.assert_allclose(fit.bse, errors, rtol=0.09)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("adaptive", {"start": [0, 0]}),
        ("adaptive", {"start": [0, 0], "l": 1000, "r": 64, "s": 100, "n": 200, "anneal": 0}),
        ("adaptive", {"start": [0, 0], "r": 0, "l": 512}),
        ("mcml", {"start": [0, 0]}),
        ("mcml", {"start": [4, -4]}),
        ("mcml", {"start": [0, 6]}),
        ("sa", {"start": [-8, 0]}),
    ],
)
def test_poor_starts_on_lattice15(reference_data, method, options):
    params, errors, _ = EXACT["lattice15", "traditional"]
    fit = reference_model(reference_data, "lattice15").fit(method, seed=1, **options)
    assert fit.converged
    assert np.abs((fit.params - params) / errors).max() < 0.15


@pytest.mark.parametrize("method", ["mcml", "sa", "adaptive", "amle"])
def test_monte_carlo_errors_match_the_spread_over_seeds(reference_data, method):
    model = reference_model(reference_data, "lattice10")
    options = {"accepted": 300} if method == "amle" else {}
    fits = [model.fit(method, seed=seed, **options) for seed in range(50)]
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1)
    np.testing.assert_allclose(np.mean([fit.mcse for fit in fits], axis=0), spread, rtol=0.3)


def test_monte_carlo_errors_allow_for_autocorrelation(reference_data):
    model = reference_model(reference_data, "florida-trees", "castpumi ~ winter")
    fits = [model.fit(seed=seed, route="chains") for seed in range(50)]
    assert all(fit.converged for fit in fits)
    spread = np.std([fit.params for fit in fits], axis=0, ddof=1)
    np.testing.assert_allclose(np.mean([fit.mcse for fit in fits], axis=0), spread, rtol=0.3)
