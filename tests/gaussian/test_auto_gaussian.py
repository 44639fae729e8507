"""The auto-Gaussian model against dense linear algebra, written from its definition."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from enumeration import maximise
from scipy import stats
from statsmodels.regression.linear_model import OLS

import autologistic as al

RNG = np.random.default_rng(1)
POINTS = RNG.random((70, 2))
GRAPH = al.Neighborhood.from_points(POINTS).with_edge(np.abs(POINTS - 0.5).max(axis=1) > 0.42)
LINKS, EDGE = GRAPH.matrix.toarray(), GRAPH.edge
X = np.column_stack([np.ones(70), RNG.normal(size=70)])
Z = RNG.multivariate_normal(X @ [5, 1], 2 * np.linalg.inv(np.eye(70) - 0.12 * LINKS))
GAPPY = np.where(np.arange(70) % 9 == 4, np.nan, Z)


def model_of(z, boundary="free", graph=GRAPH, x=X[:, 1]):
    frame = pd.DataFrame({"z": z, "x": x})
    return al.AutoGaussian.from_formula("z ~ x", frame, graph, boundary=boundary)


def covariance(eta, scale, boundary):
    precision = np.eye(70) - eta * LINKS
    if boundary == "augmented":
        typical = (LINKS.sum() + EDGE.sum()) / 70
        precision -= eta**2 * typical / EDGE.sum() * np.outer(EDGE, EDGE)
    return scale * np.linalg.inv(precision)


def conditional(mean, spread, z, held):
    weights = spread[:, held] @ np.linalg.inv(spread[held][:, held])
    return mean + weights @ (z - mean)[held], spread - weights @ spread[held]


def log_likelihood(values, z, boundary):
    """Of the two slopes, ten times η, and log τ²."""
    mean, spread = X @ values[:2], covariance(values[2] / 10, np.exp(values[3]), boundary)
    held = EDGE & (boundary == "inner") & ~np.isnan(z)
    mean, spread = conditional(mean, spread, z, held)
    used = ~np.isnan(z) & ~held
    if np.linalg.eigvalsh(spread[used][:, used]).min() <= 0:
        return -1e9
    return stats.multivariate_normal(mean[used], spread[used][:, used]).logpdf(z[used])


@pytest.mark.parametrize("z", [Z, GAPPY], ids=["whole", "gaps"])
@pytest.mark.parametrize("boundary", ["free", "inner", "augmented"])
def test_exact_fit_on_an_irregular_graph(boundary, z):
    fit = model_of(z, boundary).fit()
    best, errors = maximise(lambda v: log_likelihood(v, z, boundary), np.array([5, 1, 1, 0.7]))
    assert fit.converged
    np.testing.assert_allclose([*fit.params * [1, 1, 10], np.log(fit.scale)], best, rtol=1e-4)
    assert fit.llf == pytest.approx(log_likelihood(best, z, boundary), abs=1e-6)
    assert 10 * fit.bse["eta"] == pytest.approx(errors[2], rel=1e-3)
    mean, spread = X @ fit.params[:2], covariance(fit.params["eta"], fit.scale, boundary)
    np.testing.assert_allclose(fit.predict(), mean)
    np.testing.assert_allclose(fit.predict("filled"), conditional(mean, spread, z, ~np.isnan(z))[0])
    if boundary != "inner":
        known = ~np.isnan(z)
        information = X[known].T @ np.linalg.solve(spread[known][:, known], X[known])
        np.testing.assert_allclose(fit.bse[:2], np.sqrt(np.diag(np.linalg.inv(information))))


@pytest.mark.parametrize("boundary", ["free", "inner", "augmented"])
def test_draws_have_the_models_mean_and_covariance(boundary):
    fit, held = model_of(Z, boundary).fit(), EDGE & (boundary == "inner")
    mean, spread = X @ fit.params[:2], covariance(fit.params["eta"], fit.scale, boundary)
    mean, spread = conditional(mean, spread, Z, held)
    draws = fit.simulate(20_000, seed=1)
    np.testing.assert_allclose(draws[:, held] - Z[held], 0, atol=1e-9)
    white = (draws - mean)[:, ~held] @ np.linalg.cholesky(np.linalg.inv(spread[~held][:, ~held]))
    assert np.abs(white.mean(axis=0)).max() < 4.5 / 20_000**0.5
    assert np.abs(np.cov(white.T) - np.eye((~held).sum())).max() < 5 * (2 / 20_000) ** 0.5


def test_two_classes_of_link_on_a_torus():
    graph = al.Neighborhood.from_grid((7, 10)).by_direction()
    layers = [layer.toarray() for layer in graph.wrapped().classes.values()]

    def dense(values):
        precision = np.eye(70) - (values[2] * layers[0] + values[3] * layers[1]) / 10
        if np.linalg.eigvalsh(precision).min() <= 0:
            return -1e9
        spread = np.exp(values[4]) * np.linalg.inv(precision)
        return stats.multivariate_normal(X @ values[:2], spread).logpdf(Z)

    fit = model_of(Z, "torus", graph).fit()
    best, errors = maximise(dense, np.array([5, 1, 0, 0, 1.0]))
    np.testing.assert_allclose(fit.params * [1, 1, 10, 10], best[:4], atol=1e-4)
    np.testing.assert_allclose(10 * fit.bse[2:], errors[2:4], rtol=1e-3)


@pytest.mark.parametrize("boundary", ["free", "augmented"])
def test_pseudolikelihood_intervals_cover(boundary):
    graph, x = al.Neighborhood.from_grid((24, 24)), np.sin(np.arange(576) / 40)
    noise = np.random.default_rng(2).normal(size=576)
    truth = model_of(noise + 0.15 * (graph.matrix @ noise), boundary, graph, x).fit()
    fits = [model_of(z, boundary, graph, x).fit("mple") for z in truth.simulate(200, seed=3)]
    params, errors = (np.array([getattr(fit, name) for fit in fits]) for name in ("params", "bse"))
    scores = (params - truth.params.to_numpy()) / errors
    # Errors that are too small fail the first level, and errors that are too large the second.
    for level in (0.95, 0.5):
        covered = (abs(scores) < stats.norm.ppf(0.5 + level / 2)).mean(axis=0)
        assert (abs(covered - level) < 3.5 * np.sqrt(level * (1 - level) / 200)).all()


def test_units_and_level_do_not_matter():
    plain, other = model_of(Z).fit(), model_of(1e6 * Z + 1e12, x=1e-5 * X[:, 1] + 3).fit()
    assert other.params["eta"] == pytest.approx(plain.params["eta"], rel=1e-5)
    assert other.scale == pytest.approx(1e12 * plain.scale, rel=1e-5)


def test_wiebes_wheat(reference_data):
    frame = pd.read_csv(reference_data / "lattices" / "wiebe.wheat.uniformity.txt", sep="\t")
    frame = frame.sort_values(["row", "col"]).reset_index(drop=True)
    graph = al.Neighborhood.from_grid((125, 12))
    fit = al.AutoGaussian.from_formula("`yield` ~ 1", frame, graph).fit()
    found = [*fit.params, fit.scale, fit.llf]
    np.testing.assert_allclose(found, [634.128, 0.253484, 3056.39, -8309.5235], rtol=1e-5)


def test_a_pseudolikelihood_estimate_past_the_limit_is_not_trusted(tmp_path):
    graph = al.Neighborhood.from_grid((7, 10))
    hill = np.sin(np.pi * (graph.cells + 1) / [4, 5.5]).prod(axis=1) + 0.01 * X[:, 1] ** 2
    with pytest.warns(al.AutologisticWarning, match="no joint distribution"):
        fit = model_of(hill, graph=graph).fit("mple")
    assert not fit.converged
    with pytest.raises(al.InputError, match="no joint distribution"):
        fit.simulate()
    assert (pd.read_csv(fit.to_file(tmp_path / "maps.csv"))["trusted"] == 0).all()


@pytest.mark.parametrize(
    ("message", "make"),
    [
        ("without error", lambda: model_of(3 + 2 * X[:, 1]).fit()),
        ("must hold numbers", lambda: model_of(np.where(Z > 5, "tall", "short"))),
        ("only 0 surveyed sites", lambda: model_of(np.full(70, np.nan)).fit()),
        ("no links", lambda: model_of(Z, graph=np.zeros((70, 70))).fit()),
        ("no boundary 'fixed'", lambda: model_of(Z, "fixed")),
        ("no estimators that sample", lambda: model_of(Z).fit("mcml")),
    ],
)
def test_bad_input(message, make):
    with pytest.raises(al.InputError, match=message):
        make()


def test_maps_keep_the_inputs_order_and_gaps(tmp_path):
    row, col = np.divmod(np.arange(70), 10)
    frame = geopandas.GeoDataFrame(
        {"z": GAPPY, "x": np.where(np.arange(70) == 0, np.nan, X[:, 1])},
        geometry=shapely.box(col, row, col + 1, row + 1),
        crs="EPSG:5070",
    ).set_axis([f"plot {70 - at}" for at in range(70)])
    fit = al.AutoGaussian.from_formula("z ~ x", frame).fit()
    written = geopandas.read_file(fit.to_file(tmp_path / "maps.gpkg"), layer="maps")
    np.testing.assert_allclose(written["filled"], fit.predict("filled"))
    assert written["filled"].isna().tolist() == [True] + [False] * 69
    assert fit.plot("filled").get_title() == "Filled in"
    assert "left out for a missing value" in str(fit.summary())


def test_criteria_and_tests_follow_the_dense_likelihood():
    fit, plain = model_of(GAPPY).fit(), model_of(GAPPY).with_settings(fixed={"eta": 0}).fit()
    known = ~np.isnan(GAPPY)
    ordinary = OLS(GAPPY[known], X[known]).fit()
    assert plain.llf == pytest.approx(ordinary.llf) and plain.aic == pytest.approx(ordinary.aic + 2)
    assert fit.aic == pytest.approx(8 - 2 * fit.llf)
    assert fit.lr_test(plain).statistic == pytest.approx(2 * (fit.llf - ordinary.llf))
    criteria = al.compare(model_of(GAPPY), boundaries=["free", "augmented"]).criteria
    assert criteria["aic"][["free", "least squares"]].tolist() == pytest.approx(
        [fit.aic, plain.aic]
    )


@pytest.mark.parametrize("boundary", ["free", "inner"])
def test_profile_limits_lie_where_refits_lose_their_share_of_likelihood(boundary):
    model = model_of(GAPPY, boundary)
    fit = model.fit()
    for name, ends in fit.conf_int(profile=True).iterrows():
        for end in ends:
            refit = model.with_settings(fixed={name: end}).fit()
            assert 2 * (fit.llf - refit.llf) == pytest.approx(stats.chi2.isf(0.05, 1), abs=0.06)


def test_smoothness_and_eta_maximise_the_dense_restricted_likelihood():
    frame = pd.DataFrame({"z": GAPPY + 2 * np.sin(2 * X[:, 1]), "x": X[:, 1]})
    fit = al.AutoGaussian.from_formula("z ~ s(x)", frame, GRAPH).fit()
    known = ~np.isnan(GAPPY)
    (fixed, bends), z = np.hsplit(fit.model.X[known], [2]), frame["z"][known].to_numpy()

    def restricted(values):
        if not abs(values[0]) < 1.5:
            return -1e9
        spread = covariance(values[0] / 10, np.exp(values[1]), "free")[known][:, known]
        inverse = np.linalg.inv(spread + np.exp(values[2]) * bends @ bends.T)
        information = fixed.T @ inverse @ fixed
        left = z - fixed @ np.linalg.solve(information, fixed.T @ inverse @ z)
        determinants = np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(information)[1]
        return (determinants - left @ inverse @ left) / 2

    best, errors = maximise(restricted, np.array([0.5, 0.5, 1.0]))
    variance = fit.model.core.unit**2 / fit.details["smoothing"]["s(x)"]
    ours = [10 * fit.params["eta"], np.log(fit.scale), np.log(variance)]
    np.testing.assert_allclose((ours - best) / errors, 0, atol=0.03)


@pytest.mark.parametrize("method", ["exact", "mple"])
def test_a_smooth_that_is_not_needed_shrinks_in_any_units(method):
    for size in (1e-6, 1e6):
        frame = pd.DataFrame({"z": size * Z, "x": X[:, 1]})
        line, smooth = (
            al.AutoGaussian.from_formula(f"z ~ {term}", frame, GRAPH).fit(method)
            for term in ("x", "s(x, k=30)")
        )
        assert (smooth.predict() - line.predict()).std() < line.bse["x"]


def test_a_survey_without_neighbours_finds_the_size_of_eta_and_doubts_its_sign():
    graph = al.Neighborhood.from_grid((15, 15))
    spread = np.linalg.inv(np.eye(225) - 0.25 * graph.matrix.toarray())
    z, seen = (
        np.random.default_rng(1).multivariate_normal(np.zeros(225), spread),
        ~(graph.cells % 2).any(1),
    )
    frame = pd.DataFrame({"z": np.where(seen, z, np.nan)})
    model = al.AutoGaussian.from_formula("z ~ 0", frame, graph)
    fit = model.fit()

    def dense(eta):
        own = np.linalg.inv(np.eye(225) - eta * graph.matrix.toarray())[seen][:, seen]
        scale = z[seen] @ np.linalg.solve(own, z[seen]) / seen.sum()
        return stats.multivariate_normal(cov=scale * own).logpdf(z[seen])

    assert fit.converged and [note.code for note in fit.warnings] == ["sign-not-identified"]
    assert fit.llf == pytest.approx(dense(fit.params["eta"])) and fit.params["eta"] > 0
    assert fit.llf >= max(map(dense, np.linspace(0, 0.2545, 40))) > dense(0)
    assert model_of(GAPPY).fit().warnings == []


def test_a_projection_is_the_slopes_times_the_change():
    fit = model_of(Z).fit()
    one, two = (al.Scenario(f"up {step}", x=f"x + {step}") for step in (1, 2))
    change = fit.project(two).means.loc["change"]
    np.testing.assert_allclose(change, 2 * np.array([fit.params["x"], *fit.conf_int().loc["x"]]))
    both = fit.project(al.Scenario.ensemble("both", [one, two]))
    np.testing.assert_allclose(both.table["change"], 1.5 * fit.params["x"])
    assert (
        both.means.loc["change", "lower"]
        < fit.params["x"]
        < change.estimate
        < both.means.loc["change", "upper"]
    )
    assert both.extrapolated.sum() == (X[:, 1] + 2 > X[:, 1].max()).sum()
