"""Cross-validation, and above all that held-out responses stay out."""

import pickle

import drawn_areas
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import autologistic as al
from autologistic.checks.validation.folds import PREDICTIONS, FoldPlan, run_fold

QUICK = {"bootstrap": 0}


@pytest.fixture(scope="module")
def area():
    area = drawn_areas.polygons(120)
    present, temp = area.frame["present"].copy(), area.frame["temp"].copy()
    present.iloc[:6], temp.iloc[6:8] = np.nan, np.nan
    return area.assign(present=present, temp=temp, region=np.arange(120) % 7)


@pytest.fixture(scope="module")
def fit(area):
    return al.Autologistic.from_formula("present ~ temp", area).fit("mple", seed=1, **QUICK)


@pytest.fixture(scope="module")
def validation(fit):
    return fit.cross_validate(folds=3)


@pytest.mark.parametrize(
    ("method", "variant", "boundary"),
    [
        ("mcml", "traditional", "free"),
        ("mple", "centered", "augmented"),
        ("mple", "symmetric", "inner"),
    ],
)
def test_flipping_held_out_responses_changes_none_of_their_predictions(
    area, method, variant, boundary
):
    def predictions(present):
        model = al.Autologistic.from_formula(
            "present ~ scale(temp)",
            area.assign(present=present),
            variant=variant,
            boundary=boundary,
        )
        fit = model.fit("mple", seed=1, **QUICK)
        return fit.cross_validate(folds=3, method=method).predictions

    before = predictions(area.frame["present"])
    held_out = (before["fold"] == 1).fillna(False).astype(bool)
    after = predictions(area.frame["present"].mask(held_out, 1 - area.frame["present"]))
    columns = list(PREDICTIONS)
    assert (after["observed"] != before["observed"])[held_out].all()
    assert before.loc[held_out, columns].notna().all().all()
    pd.testing.assert_frame_equal(
        after.loc[held_out, columns], before.loc[held_out, columns], check_exact=True
    )
    # The control: the other folds are trained on the flipped sites, and do change.
    assert ((after[columns] - before[columns]).abs()[~held_out].max() > 0.05).all()


def test_a_buffer_hides_the_neighbours_too(fit):
    model = fit.model
    folds = np.where(model.area.centroids()[:, 1] > 5_055_000, 0, 1)
    beside = (model.graph.matrix @ (folds == 0) > 0) & (folds == 1)
    flipped = model.with_response(np.where(beside, 1 - model.y, model.y))

    def filled(model, buffer):
        plan = pickle.loads(pickle.dumps(FoldPlan(model, "mple", QUICK, folds, buffer)))
        return run_fold(plan, (0, 1)).predictions["filled"]

    assert np.array_equal(filled(model, 1), filled(flipped, 1))
    assert not np.allclose(filled(model, 0), filled(flipped, 0), atol=0.02)


def test_the_baseline_is_ordinary_logistic_regression(area, validation):
    sites = area.frame.join(validation.predictions).dropna()
    assert len(sites) == 112 and validation.predictions.index.equals(area.frame.index)
    hits = []
    for fold in (1, 2, 3):
        training, held_out = sites[sites.fold != fold], sites[sites.fold == fold]
        expected = smf.logit("present ~ temp", training).fit(disp=0).predict(held_out)
        assert held_out["logistic"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
        hits.append((expected > training.present.mean()) == held_out.present)
    tss = pd.concat(hits).groupby(sites.present).mean().sum() - 1
    assert validation.scores.loc["logistic", "tss"] == pytest.approx(tss)


def test_with_eta_held_at_zero_all_three_predictions_agree(area):
    model = al.Autologistic.from_formula("present ~ temp", area, fixed={"eta": 0})
    sites = (
        model.fit("mple", seed=1, **QUICK)
        .cross_validate(folds=2, method="mcml")
        .predictions.dropna()
    )
    assert sites["marginal"].to_numpy() == pytest.approx(sites["filled"].to_numpy(), abs=1e-5)
    assert sites["marginal"].to_numpy() == pytest.approx(sites["logistic"].to_numpy(), abs=0.02)


def test_neighbours_help_where_dependence_is_strong():
    graph = al.Neighborhood.from_grid((30, 30))
    model = al.Autologistic(np.arange(900) % 2, np.ones(900), graph, "symmetric")
    model = model.with_response(model.simulate([0, 1.3], seed=1)[0])
    groups = np.random.default_rng(1).integers(5, size=900)
    validation = model.fit(seed=1).cross_validate(groups=groups)
    assert validation.scores.brier["filled"] < 0.8 * validation.scores.brier["logistic"]
    assert validation.verdicts[1].level == "good"


def test_groups_stay_whole_and_threads_change_nothing(area, fit):
    one, two = (fit.cross_validate(folds=3, groups="region", n_jobs=jobs) for jobs in (1, 2))
    assert one.predictions.fold.groupby(area.frame.region).nunique().eq(1).all()
    pd.testing.assert_frame_equal(one.predictions, two.predictions, check_exact=True)


def test_sites_without_geometry_get_blocks_from_the_graph():
    area = drawn_areas.bare()
    fit = al.Autologistic.from_formula("present ~ temp", area).fit("mple", seed=1, **QUICK)
    folds = fit.cross_validate(folds=4, blocks=4, method="exact").predictions.fold.to_numpy(int)
    first, second = area.graph.matrix.nonzero()
    assert np.bincount(folds)[1:].tolist() == [24] * 4
    assert np.mean(folds[first] == folds[second]) > 0.6


def test_a_fold_that_cannot_be_fitted_is_reported_and_not_scored():
    graph = al.Neighborhood.from_grid((6, 18))
    west = graph.cells[:, 1] < 6
    y = west & (np.random.default_rng(0).random(108) < expit(0))
    fit = al.Autologistic(y, np.ones(108), graph).fit("exact", seed=1)
    with pytest.warns(al.AutologisticWarning, match="1 of 3 folds could not be fitted"):
        validation = fit.cross_validate(folds=3, blocks=3)
    assert validation.predictions["marginal"].isna().to_numpy().tolist() == west.tolist()
    assert not validation.reliable and "NOT TO BE TRUSTED" in validation._repr_html_()
    assert validation.scores.auc.isna().all() and len(validation.plot()) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"blocks": 3}, "need at least as many"),
        ({"blocks": 1000}, "more than the 112 surveyed"),
        ({"groups": [1, 2]}, "a label for each of 120"),
        ({"groups": "region", "blocks": 9}, "not both"),
        ({"groups": "regoin"}, "region"),
        ({"method": "mcmc"}, "Did you mean 'mcml'"),
        ({"fold": 3}, "fold"),
        ({"buffer": 2000}, "counts links between neighbours, not metres"),
    ],
)
def test_bad_options_are_explained(fit, options, message):
    with pytest.raises(al.InputError, match=message):
        fit.cross_validate(**options)
