"""The public model and fit: their contract, tests, comparison and selection."""

import json
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import statsmodels.formula.api as smf
from enumeration import Definition, maximise
from scipy import sparse, stats
from scipy.special import expit

import autologistic as al
from autologistic.sampling import exact

METHODS = ["mcml", "mple", "coding", "adaptive", "sa", "exact", "bayes", "amle"]
QUICK = {"bayes": {"ess": 100}, "amle": {"accepted": 400}, "mple": {"bootstrap": 200}}
GRAPH = al.Neighborhood.from_grid((8, 40))
TRUTH = [-1.0, 0.9, 0.5]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(320, 3)), columns=["a", "b", "c"]).assign(y=0)
    model = al.Autologistic.from_formula("y ~ a", frame, GRAPH)
    return frame.assign(y=model.simulate(TRUTH, seed=1)[0])


def model_of(formula, frame, **settings):
    return al.Autologistic.from_formula(formula, frame, GRAPH, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_kind_of_fit_on_any_number_of_threads(frame, method):
    model = model_of("y ~ a", frame)
    before, reference = model.y.copy(), model.fit("exact")
    one, two = (model.fit(method, seed=3, n_jobs=jobs, **QUICK.get(method, {})) for jobs in (1, 2))
    assert one.converged
    assert list(one.params.index) == ["Intercept", "a", "eta"]
    for name in ("params", "bse", "mcse"):
        pd.testing.assert_series_equal(getattr(one, name), getattr(two, name), check_exact=True)
    assert (abs(one.params - reference.params) < reference.bse).all()
    np.testing.assert_allclose(np.diag(one.cov_params()), one.bse**2)
    assert ((one.conf_int()[0] < one.params) & (one.params < one.conf_int()[1])).all()
    assert reference.llf - 1 < one.llf <= reference.llf + 1e-9
    assert all(word in str(one.summary()) for word in ("traditional", "free", "rook", method))
    json.dumps([one.details, one.options], allow_nan=False)
    np.testing.assert_array_equal(model.y, before)


@pytest.mark.parametrize("variant", ["centered", "symmetric"])
@pytest.mark.parametrize("method", ["coding", "bayes", "amle"])
def test_other_variants_with_two_classes_and_an_augmented_boundary(frame, method, variant):
    settings = {"variant": variant, "boundary": "augmented"}
    model = al.Autologistic.from_formula("y ~ a", frame, GRAPH.by_direction(), **settings)
    reference, fit = model.fit("exact"), model.fit(method, seed=1)
    assert fit.converged, fit.warnings
    assert (
        abs(fit.params - reference.params) < (1.5 if method == "coding" else 0.4) * fit.bse
    ).all()


def test_without_a_seed_one_is_recorded(frame):
    model = model_of("y ~ a", frame)
    first = model.fit()
    assert first.params.equals(model.fit(seed=first.seed).params)
    assert not first.params.equals(model.fit(seed=first.seed + 1).params)


def test_with_eta_held_at_zero_it_is_logistic_regression(frame):
    fit = model_of("y ~ a + b", frame, fixed={"eta": 0}, offset="c").fit("exact")
    plain = smf.logit("y ~ a + b", frame, offset=frame.c).fit(disp=False)
    np.testing.assert_allclose(fit.params[:3], plain.params, atol=1e-6)
    np.testing.assert_allclose(fit.bse[:3], plain.bse, rtol=1e-5)
    np.testing.assert_allclose([fit.llf, fit.aic, fit.bic], [plain.llf, plain.aic, plain.bic])
    assert fit.wald_test("b").pvalue == pytest.approx(plain.pvalues["b"], rel=1e-4)
    for kind in ("marginal", "conditional", "large-scale"):
        np.testing.assert_allclose(
            fit.predict(kind), plain.predict(frame, offset=frame.c), atol=1e-6
        )
    limits = plain.get_prediction(frame, offset=frame.c).conf_int()
    table = fit.probabilities(interval=0.95, method="mcmc", seed=1).table
    # A 2.5% quantile of 512 draws is good to 0.12 standard deviations, of the 3.92 in the width.
    assert (
        abs(table[["lower", "upper"]] - limits).max(axis=1)
        < 5 * 0.12 / 3.92 * 1.5 * np.ptp(limits, axis=1)
    ).all()


def test_covariates_in_raw_units_fit_as_well(frame):
    raw = frame.assign(a=4_500_000 + 3000 * frame.a)
    tame, wild = (model_of("y ~ a + I(a**2)", data).fit("exact") for data in (frame, raw))
    np.testing.assert_allclose(wild.predict(), tame.predict(), atol=1e-6)
    assert wild.tvalues.iloc[2] == pytest.approx(tame.tvalues.iloc[2], rel=1e-5)


def test_conditional_probabilities_and_gaps(frame):
    gappy = frame.assign(y=frame.y.where(frame.index != 50), b=frame.b.where(frame.index != 7))
    fit = model_of("y ~ a + b", gappy).fit("mple")
    assert "left out for a missing value of 'b': '7'" in " ".join(fit.model.notes)
    assert "not surveyed (1) and the surveyed sites next to them (4)" in " ".join(fit.warnings)
    intercept, a, b, eta = fit.params
    neighbours = GRAPH.matrix @ gappy.y.where(frame.index != 7, 0)
    expected = expit(intercept + a * gappy.a + b * gappy.b + eta * neighbours)
    np.testing.assert_allclose(fit.predict("conditional"), expected)


def test_prediction_onto_another_area(frame):
    fit, other = model_of("y ~ a", frame).fit("exact"), frame.iloc[:12][["a"]]
    graph = al.Neighborhood.from_grid((3, 4))
    with pytest.warns(al.AutologisticWarning, match="does not carry over"):
        found = fit.predict(area=al.StudyArea.from_frame(other, graph))
    definition = Definition(np.column_stack([np.ones(12), other.a]), [graph.matrix.toarray()])
    np.testing.assert_allclose(found, definition.marginals(fit.params.to_numpy()))


def test_another_area_that_does_not_suit_the_fit(frame):
    cells = geopandas.GeoSeries([shapely.box(x, -y, x + 1, 1 - y) for y, x in np.ndindex(3, 4)])
    sites = geopandas.GeoDataFrame(frame.iloc[:12], geometry=cells, crs=5070)
    heavy = 10 * al.Neighborhood.from_grid((3, 4)).matrix
    fit = al.Autologistic.from_formula("y ~ a", sites, heavy).fit("exact", penalty=True)
    with pytest.warns(al.AutologisticWarning) as told:
        filled = fit.predict("filled", area=sites.rename(columns={"y": "Y"}).assign(a=273.0))
    np.testing.assert_allclose(filled, sites["y"])
    for phrase in ("weight of a link", "Check the units"):
        assert any(phrase in str(each.message) for each in told)
    with pytest.raises(al.InputError, match="own responses"):
        fit.predict("filled", area=sites.drop(columns="y"), transfer=True)


def test_sampled_likelihood_and_score_agree_with_exact_ones(frame, monkeypatch):
    small, large = model_of("y ~ a", frame).fit("exact"), model_of("y ~ a + b + c", frame)
    truth, full = small.score_test(large), large.fit("exact")
    others = full.lr_test(small), full.wald_test(["b", "c"])
    assert others[0].pvalue == pytest.approx(stats.chi2.sf(2 * (full.llf - small.llf), 2))
    for test in others:
        assert test.df == truth.df == 2
        assert test.statistic == pytest.approx(truth.statistic, rel=0.05)
    monkeypatch.setattr(exact, "CHEAP_ENTRIES", 0)
    sampled = small.score_test(large)
    assert 0 < abs(sampled.statistic - truth.statistic) < 4 * sampled.mcse < 0.5
    again = al.Fit(large, replace(full.estimate, llf=None), method="exact", seed=1, options={})
    assert 0 < abs(again.llf - full.llf) < 4 * again.llf_mcse < 0.2


def test_tests_between_models_that_are_not_nested_are_refused(frame):
    fit = model_of("y ~ a", frame).fit("exact")
    for other in (model_of("y ~ b + c", frame), model_of("y ~ a + b", frame, variant="symmetric")):
        with pytest.raises(al.InputError, match="not nested"):
            fit.score_test(other)
    with pytest.raises(al.InputError, match="maximises the likelihood"):
        model_of("y ~ a + b", frame).fit("mple").lr_test(fit)
    assert fit.lr_test(fit.model.with_settings(fixed={"eta": 0}).fit("exact")).df == 1


def test_compare_sets_fits_beside_logistic_regression(frame):
    model, plain = model_of("y ~ a", frame), smf.logit("y ~ a", frame).fit(disp=False)
    found = al.compare(
        model, methods=["mple", "exact"], variants=["traditional", "centered"], seed=1
    )
    assert len(found.fits) == 4
    np.testing.assert_allclose(found.table.loc["logistic", "estimate"], plain.params, atol=1e-6)
    np.testing.assert_allclose(found.table.loc["logistic", "std_err"], plain.bse, rtol=1e-5)
    assert found.criteria.loc["logistic", "aic"] == pytest.approx(plain.aic)
    assert found.criteria.loc["exact, traditional", "llf"] == model.fit("exact").llf
    assert list(al.compare(*found.fits.values(), logistic=False).criteria.index) == list(found.fits)


def test_selection_finds_the_true_covariate_and_keeps_interactions_whole(frame):
    found = model_of("y ~ a * b + c", frame).select(criterion="bic", refit=3, seed=1)
    assert found.best.model.formula == "y ~ a"
    assert len(found.table) == 10
    assert found.table["bic"].notna().sum() == 3


def test_replicate_maps_multiply_their_likelihoods():
    pair, rng = sparse.csr_array([[0.0, 1], [1, 0]]), np.random.default_rng(2)
    x, y = rng.normal(size=(60, 2)), rng.integers(2, size=(60, 2))
    designs = np.stack([np.ones_like(x), x], axis=2)
    definitions = [Definition(design, [pair.toarray()], "centered") for design in designs]
    params, _ = maximise(
        lambda p: sum(d.log_likelihood(p, own) for d, own in zip(definitions, y, strict=True)),
        np.zeros(3),
    )
    long = pd.DataFrame(
        {"y": y.ravel(), "x": x.ravel(), "map": np.repeat(range(60), 2), "eye": [0, 1] * 60}
    )
    shuffled = long.sample(frac=1, random_state=1)
    models = (
        al.Autologistic(y, designs, pair, "centered"),
        al.Autologistic.from_formula(
            "y ~ x", shuffled, pair, variant="centered", replicate="map", site="eye"
        ),
    )
    for model in models:
        np.testing.assert_allclose(model.fit("exact", start=[0, 0, 0]).params, params, atol=1e-4)
    with pytest.raises(al.InputError, match="exactly one row"):
        al.Autologistic.from_formula("y ~ x", long.iloc[1:], pair, replicate="map")


def test_pigmentosa_reproduces_the_table_of_pairs(reference_data):
    eyes = pd.read_csv(reference_data / "lattices/pigmentosa.csv")
    pair = al.Neighborhood.from_grid((1, 2))
    fit = al.Autologistic.from_formula("va ~ 1", eyes, pair, replicate="ID").fit(seed=1)
    neither, one, both = np.bincount(eyes.groupby("ID")["va"].sum())
    closed_form = [np.log(one / 2 / neither), np.log(both * neither / (one / 2) ** 2)]
    assert (abs(fit.params - closed_form) < 0.15 * fit.bse).all()


def test_posterior_goes_to_arviz_and_scipy_priors_are_recorded(frame):
    arviz = pytest.importorskip("arviz")
    fit = model_of("y ~ a", frame).fit("bayes", seed=1, priors={"eta": stats.norm(1.5, 0.01)})
    assert fit.params["eta"] == pytest.approx(1.5, abs=0.03)
    assert fit.refit(fit.model).params.equals(fit.params)
    theirs = arviz.ess(fit.to_arviz(), method="mean")
    for name, size in fit.details["posterior_ess"].items():
        assert size == pytest.approx(float(theirs[name]), rel=4 * np.sqrt(2 / 127))


def test_users_text_stays_text(frame):
    odd = frame.rename(columns={"a": "<b>$x$"})
    html = model_of("y ~ `<b>$x$`", odd).fit("mple")._repr_html_()
    assert "<b>$x$" not in html
    assert "&lt;b&gt;$x$" in html


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit("mle"), "Did you mean"),
        (lambda m: m.fit(bootstrap=10), "no mcml option 'bootstrap'"),
        (lambda m: m.fit(seed=-1), "seed must be"),
        (lambda m: m.fit(n_jobs=0), "n_jobs must be"),
        (lambda m: m.fit(effort="much"), "effort must be"),
        (lambda m: m.fit(precision=5), "share of a standard error"),
        (lambda m: m.fit(start=[1]), "Expected 3 finite numbers"),
        (lambda m: m.fit("bayes", priors={"eta": ("uniform", 2, 1)}), "prior for 'eta'"),
        (lambda m: m.fit("amle", box={"eta": 3}), "box for 'eta'"),
        (lambda m: m.simulate({"eta": 1}), "Expected 3 finite numbers.*got {'eta': 1}"),
        (lambda m: m.simulate(TRUTH, size=10**9), "several calls"),
        (lambda m: m.simulate(TRUTH, method="magic"), "no sampler"),
        (lambda m: m.with_settings(variant="centred"), "Did you mean 'centered'"),
        (lambda m: m.with_settings(fixed={"gamma": 1}), "no parameter 'gamma'"),
        (lambda m: m.with_settings(outside=1), "applies only"),
        (lambda m: m.fit("mple").predict("fitted"), "kind of probability"),
        (lambda m: m.fit("mple").predict(m.area.frame), "as area="),
        (lambda m: m.with_settings(method="mple"), "no setting 'method'"),
        (lambda m: m.fit("mple", check=False).wald_test({"eta": "1"}), "map them to numbers"),
        (lambda m: m.fit("mple", check=False).lr_test(m), "smaller model's fit"),
        (lambda m: (fit := m.fit("mple", check=False)).score_test(fit), "unfitted"),
        (lambda m: al.Autologistic(m.y[1:], m.X, m.graph), "one row for each site"),
        (lambda m: al.Autologistic(m.y, m.X * np.inf, m.graph), "infinite"),
        (lambda m: al.Autologistic(m.y, m.X, m.graph, names=["a", "eta"]), "names the dependence"),
    ],
)
def test_bad_input(frame, call, message):
    with pytest.raises(al.InputError, match=message):
        call(model_of("y ~ a", frame))


@pytest.mark.parametrize(
    "attempt",
    [
        lambda model: model.fit("mple", bootstrap=10**10),
        lambda model: model.fit("adaptive", l=10**10),
        lambda model: model.fit(effort=1e308),
        lambda model: model.simulate([0, 0], size=10**10),
        lambda model: model.simulation_study([0, 0], size=10**10),
        lambda model: model.fit("exact").check(size=10**10),
        lambda model: model.fit("exact").check(lags=10**10),
        lambda model: model.fit("exact").predict(effort=1e308),
    ],
)
def test_absurd_amounts_of_work_are_refused(attempt):
    y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    with pytest.raises(al.InputError, match=r"bootstrap|^l |effort|size|lags"):
        attempt(al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4))))


def test_the_choices_of_a_comparison_may_be_arrays():
    y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
    variants, boundaries = pd.Index(["traditional", "symmetric"]), pd.Series(["free"])
    found = al.compare(model, methods=["exact"], variants=variants, boundaries=boundaries)
    assert list(found.fits) == ["traditional", "symmetric"]
