"""Scores on an independent survey."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import autologistic as al

pytestmark = pytest.mark.filterwarnings("ignore:At .* outside the fitted range")


@pytest.fixture(scope="module")
def surveys():
    x, y = np.random.default_rng(1).uniform(0, 30_000, (2, 900))
    columns = {"warmth": y / 15_000 - 1, "present": 0}
    plots = geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=5070)
    blank = al.Autologistic.from_formula("present ~ warmth", plots)
    plots["present"] = blank.simulate([-1.8, 0.3, 0.6], seed=1)[0]
    first, second = plots.iloc[:700], plots.iloc[700:]
    return al.Autologistic.from_formula("present ~ warmth", first).fit(seed=1), first, second


def test_the_scores_are_those_of_their_definitions(surveys):
    fit, first, second = surveys
    found, y = fit.score(second), second["present"].to_numpy()
    maps = {kind: fit.predict(kind, area=second).to_numpy() for kind in ("marginal", "filled")}
    maps["no dependence"] = smf.logit("present ~ warmth", first).fit(disp=0).predict(second)
    for kind, p in maps.items():
        ranks = stats.mannwhitneyu(p[y == 1], p[y == 0]).statistic
        called = p > first["present"].mean()
        expected = {
            "auc": ranks / (y.sum() * (1 - y).sum()),
            "brier": np.mean((p - y) ** 2),
            "log_loss": -stats.bernoulli(p).logpmf(y).mean(),
            "tss": called[y == 1].mean() - called[y == 0].mean(),
        }
        assert found.scores.loc[kind, list(expected)].to_dict() == pytest.approx(expected, abs=1e-5)
    gains = (maps["no dependence"] - y) ** 2 - (maps["filled"] - y) ** 2
    assert ("better than" in found.verdicts[0]) == (stats.ttest_1samp(gains, 0).statistic > 2)
    assert not found.warnings and len(found.plot()) == 2


def test_the_answers_change_no_prediction(surveys):
    fit, _, second = surveys
    one, other = (
        fit.score(second.assign(present=y)) for y in (second["present"], 1 - second["present"])
    )
    pd.testing.assert_frame_equal(
        *(each.predictions.drop(columns="observed") for each in (one, other))
    )


def test_the_fitted_survey_is_no_test(surveys):
    with pytest.warns(al.AutologisticWarning, match="very answers that were fitted"):
        surveys[0].score(surveys[1])


def test_records_alone_get_the_boyce_index(surveys):
    fit, _, second = surveys
    found, unlikely = (fit.score(second[second["present"] == y].assign(present=1)) for y in (1, 0))
    assert list(found.scores) == ["boyce", "sites"]
    assert found.scores.loc["filled", "boyce"] > 0 > unlikely.scores.loc["filled", "boyce"]


def test_a_survey_without_answers_is_told_so(surveys):
    with pytest.raises(al.InputError, match="response="):
        surveys[0].score(surveys[2].drop(columns="present"))
