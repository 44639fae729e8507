"""Fits, maps and forecasts on a 3 × 3 grid, against sums over all 512 maps."""

from functools import cache

import numpy as np
import pytest
from series_sums import MAPS, Sums, X, derivatives

import autologistic as al
from autologistic.dynamic.fitting import chains, sampled, sweeps

BY_NEIGHBORS = {
    "colonization[Intercept]": -1.8,
    "colonization[x]": 0.6,
    "colonization[neighbors()]": 0.8,
    "extinction[Intercept]": -0.7,
}
BY_DISPERSAL = {
    "colonization[Intercept]": 0.8,
    "colonization[dispersal()]": 2.0,
    "extinction[Intercept]": -1.0,
    "log_range": -0.4,
}
MISSED = {"detect[Intercept]": 0.5}
SPREAD = {"colonization": "~ x + neighbors()"}
FIRST = {"fixed": {"Intercept": 0.0}}
# On so small a map, gaps leave the range and the intercept too alike to estimate both.
BY_RANGE = {"fixed": {"Intercept": 0.0, "colonization[Intercept]": 0.8}}
# The truth, the share of rows that is kept, the number of times, and the model's keywords.
CASES = {
    "whole": (BY_NEIGHBORS | {"eta": 0.6}, 1.0, 40, SPREAD),
    "whole, dispersal": (BY_DISPERSAL | {"eta": 0.3}, 1.0, 120, {"colonization": "~ dispersal()"}),
    "detection alone": (
        BY_NEIGHBORS | MISSED,
        0.8,
        40,
        {"colonization": "~ x", "detection": "~ 1"},
    ),
    "gaps": (BY_NEIGHBORS, 0.7, 40, {"colonization": "~ x * neighbors()"} | FIRST),
    "detection": (
        BY_NEIGHBORS | MISSED | {"extinction[neighbors()]": -0.3},
        *(0.9, 40),
        SPREAD | {"detection": "~ 1", "extinction": "~ neighbors()"},
    ),
    "gaps, dispersal": (BY_DISPERSAL, 0.8, 60, {"colonization": "~ dispersal()"} | BY_RANGE),
    "both terms": (
        BY_DISPERSAL | MISSED | {"extinction[neighbors()]": -0.2, "extinction[Intercept]": -0.3},
        *(0.9, 40),
        {"colonization": "~ dispersal(1)", "extinction": "~ neighbors()", "detection": "~ 1"},
    ),
}


@cache
def fitted(case):
    truth, kept, times, keywords = CASES[case]
    table = Sums(truth).survey(times, seed=3, kept=kept)
    return table, al.Dynamic.from_formula("y ~ 1", table, time="t", **keywords).fit(seed=1)


def check_maximum(table, fit):
    free = fit.bse.index[fit.bse > 0]

    def height(values):
        return Sums(fit.params.to_dict() | dict(zip(free, values, strict=True))).filtered(table)[0]

    gradient, bends = derivatives(height, fit.params[free].to_numpy(), fit.bse[free].to_numpy())
    covariance = np.linalg.inv(bends)
    assert fit.converged, fit.warnings
    assert (np.abs(covariance @ gradient) < 4 * (fit.mcse / fit.bse)[free] + 0.02).all()
    tolerance = 0.1 if fit.mcse.any() else 0.002
    assert np.sqrt(np.diag(covariance)) == pytest.approx(1, abs=tolerance)
    assert fit.llf == pytest.approx(height(fit.params[free]), abs=4 * fit.llf_mcse + 1e-3)


@pytest.mark.parametrize("case", [case for case in CASES if case != "gaps"])
def test_the_estimate_its_errors_and_its_likelihood(case):
    check_maximum(*fitted(case))


def test_the_information_from_the_change_in_the_gradient(monkeypatch):
    monkeypatch.setattr(sampled, "_INFORMATION_ERROR", 0.003)
    monkeypatch.setattr(sampled, "_MOST_SWEEPS", 4000)
    check_maximum(*fitted("gaps"))


@pytest.mark.parametrize("case", ["detection alone", "detection", "gaps, dispersal", "both terms"])
def test_occupancy_given_the_data(case):
    table, fit = fitted(case)
    found, truth = fit.predict().unstack("site").to_numpy(), Sums(dict(fit.params)).smoothed(table)
    assert found == pytest.approx(truth, abs=0.03 if fit.mcse.any() else 1e-9)


@pytest.mark.parametrize("case", ["whole", "whole, dispersal", "detection", "both terms"])
def test_a_forecast_at_the_estimate(case):
    table, fit = fitted(case)
    sums, forecast = Sums(dict(fit.params)), fit.forecast(3, uncertainty=False, size=2048)
    chances, step = sums.filtered(table)[1][-1], sums.step()
    # For each site, the chance of each map together with never having been present.
    never = chances * (1 - MAPS.T)
    for time, own in forecast.table.sort_index().groupby("time"):
        chances, never = chances @ step, never @ step * (1 - MAPS.T)
        assert (np.abs(own["probability"] - chances @ MAPS) <= 4 * own["mcse"] + 1e-9).all()
        below = np.bincount(MAPS.sum(axis=1).astype(int), chances).cumsum()
        limits = forecast.range.loc[time, ["lower", "upper"]].to_numpy()
        assert limits == pytest.approx(np.searchsorted(below, [0.025, 0.975]), abs=1)
    assert forecast.arrival["probability"].sort_index().to_numpy() == pytest.approx(
        1 - never.sum(1), abs=0.04
    )


def test_a_forecast_carries_the_uncertainty_of_the_parameters():
    table = Sums(BY_NEIGHBORS | MISSED).survey(6, seed=4)
    model = al.Dynamic.from_formula("y ~ 1", table, time="t", detection="~ 1", **SPREAD)
    fit, truth = model.fit(seed=1), []
    for row in np.random.default_rng(1).multivariate_normal(fit.params, fit.cov_params(), 80):
        sums = Sums(dict(zip(fit.params.index, row, strict=True)))
        truth.append(sums.filtered(table)[1][-1] @ sums.step() @ MAPS)
    found, error = fit.forecast(1).table, np.std(truth, axis=0) / np.sqrt(len(truth))
    gaps = np.abs(found["probability"] - np.mean(truth, axis=0))
    assert (gaps < 4 * np.hypot(found["mcse"], error)).all()


def test_a_scenario_moves_the_covariates_step_by_step():
    table, fit = fitted("whole")
    sums, last = Sums(dict(fit.params)), int(fit.model.times[-1])

    def truth(rises):
        chances = sums.filtered(table)[1][-1]
        for rise in rises:
            chances = chances @ sums.step(X + rise)
        return chances @ MAPS

    up, down = al.Scenario("up", x="x + 3"), al.Scenario("down", x="x - 3")
    for scenario, expected in [
        (up, truth([1, 2, 3])),
        ({last + 1: down, last + 2: up}, truth([-3, 3, 3])),
        (al.Scenario.ensemble("both", [up, down]), (truth([1, 2, 3]) + truth([-1, -2, -3])) / 2),
    ]:
        found = fit.forecast(3, scenario, uncertainty=False).table.loc[last + 3]
        assert (np.abs(found["probability"] - expected) < 4 * found["mcse"]).all()


def test_simulated_series_follow_the_law():
    fit = fitted("whole")[1]
    maps = fit.simulate(2000, seed=1)
    first = np.flatnonzero((maps[0, 0] == MAPS).all(axis=1))[0]
    assert maps[:, 1].mean(axis=0) == pytest.approx(
        Sums(dict(fit.params)).step()[first] @ MAPS, abs=0.04
    )


def test_the_pressure_that_a_chain_keeps_up_stays_that_of_its_maps():
    """Far from every source, taking one away cancels nearly all of the sum."""
    data = al.datasets.invasion().query("year < 2019").sample(frac=0.4, random_state=1)
    model = al.Dynamic.from_formula("found ~ 1", data, colonization="~ dispersal(1500)").core
    chain = chains.rival_chains(model, np.random.default_rng(1))[1]
    law = chains.law_at(model, np.array([-2.0, 0.0, 0.2, -1.0, 0.0]))
    chain.run(law, 20)
    fresh = chains.Chain(model, chain.maps, chain.rng)._state_for(law).field[sweeps.OTHERS]
    assert chain._state_for(law).field[sweeps.OTHERS] == pytest.approx(fresh, rel=1e-6, abs=0)
