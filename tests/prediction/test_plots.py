"""A fit's plots draw the right numbers, on the axes that they are given."""

import drawn_areas
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.special import expit
from simulated_area import squares
from smooth_sites import sites

import autologistic as al
from autologistic.figures.style import UNTRUSTED
from autologistic.prediction.response import curves_on

ODD = r"$\oops$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit():
    area = drawn_areas.polygons(120)
    present, temp = area.frame["present"].copy(), area.frame["temp"].copy()
    present.iloc[:5], temp.iloc[5] = np.nan, np.nan
    area = area.assign(present=present, temp=temp, soil=np.resize(["clay", ODD, "clay"], 120))
    return al.Autologistic.from_formula("present ~ temp + I(temp**2) + soil", area).fit(seed=1)


@pytest.fixture(scope="module")
def bayesian(fit):
    draws = fit.parameter_draws(8 * 50, np.random.default_rng(0))
    return drawn_areas.altered(fit, draws=draws, posterior=draws.reshape(8, 50, -1))


def response_curves(fit, column, kind="marginal"):
    return curves_on(fit._response_scale(kind), fit, column)


def texts(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.findobj(Text)]


@pytest.mark.parametrize("variant", ["traditional", "centered", "symmetric"])
def test_response_curves_equal_the_conditional_probability_on_a_uniform_torus(variant):
    graph = al.Neighborhood.from_grid((10, 10))
    data = drawn_areas.covariates(*graph.cells.T)
    design, offset = np.c_[np.ones(100), data["temp"]], np.full(100, 0.3)
    settings = {"names": ["const", "temp"], "offset": offset}
    model = al.Autologistic(data["present"], design, graph, variant, "torus", **settings)
    fit = model.fit("mple", seed=1, bootstrap=0)
    curves = response_curves(fit, "temp", "conditional").curves.values()
    for share, curve in zip((0, 0.5, 1), curves, strict=True):
        for temp, row in curve.iloc[::50].iterrows():
            uniform = fit.family(np.c_[np.ones(100), np.full(100, temp)])
            logits = uniform.conditional_logits(fit.params.to_numpy(), np.full(100, share))
            assert expit(logits) == pytest.approx(row.probability)


@pytest.mark.parametrize("variant", ["traditional", "centered", "symmetric"])
def test_the_usual_response_curve_is_the_marginal_probability_on_a_uniform_torus(variant):
    graph = al.Neighborhood.from_grid((6, 6))
    data = drawn_areas.covariates(*graph.cells.T)
    settings = {"variant": variant, "boundary": "torus", "fixed": {"eta": 0.8}}
    fit = al.Autologistic.from_formula("present ~ temp", pd.DataFrame(data), graph, **settings).fit(
        "exact", seed=1
    )
    (curve,) = response_curves(fit, "temp").curves.values()
    for temp, row in curve.iloc[::40].iterrows():
        exact = fit.project(al.Scenario("even", temp=temp), interval=None, method="exact")
        # The curve's own error is about 0.002, from 40,000 conditional probabilities.
        assert row.probability == pytest.approx(exact.table["projected"].mean(), abs=0.01)


def test_response_intervals_agree_with_the_delta_method(fit):
    curves = response_curves(fit, "temp", "conditional").curves
    curve = curves["None of the neighbours present"].iloc[70]
    row = fit.params * 0
    row[["Intercept", "temp", "I(temp**2)"]] = 1, curve.name, curve.name**2
    row[[name for name in row.index if "clay" in name]] = 1
    centre, error = row @ fit.params, np.sqrt(row @ fit.cov_params() @ row)
    assert curve.probability == pytest.approx(expit(centre))
    # A 2.5% quantile of 2,000 normal draws has a standard error of 0.06 deviations.
    limits = np.log(curve[["lower", "upper"]] / (1 - curve[["lower", "upper"]])).to_numpy()
    assert (limits - centre) / error == pytest.approx([-1.96, 1.96], abs=4 * 0.06)


def test_users_names_stay_text_in_charts(fit, bayesian):
    assert ODD in texts(fit.plot_response("soil"))
    area = fit.model.input_area
    area = area.assign(**{ODD: area.frame["temp"]})
    odd = al.Autologistic.from_formula(f"present ~ `{ODD}`", area).fit("mple", seed=1, bootstrap=64)
    assert ODD in texts(odd.plot_response(ODD))
    assert ODD in odd.params.index[1] and odd.params.index[1] in texts(odd.plot_posterior()[1])


def test_traces_are_the_chains(bayesian):
    axes = Figure().subplots(2, 3)
    returned = bayesian.plot_trace(axes)
    assert list(returned) == list(axes.ravel()[:5]) and returned[-1].get_title() == "eta"
    assert np.array_equal(returned[-1].lines[2].get_ydata(), bayesian.posterior[2, :, -1])


def test_the_posteriors_shaded_part_is_its_interval(bayesian):
    ax = bayesian.plot_posterior()[-1]
    x = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert [x.min(), x.max()] == pytest.approx(bayesian.conf_int().loc["eta"].tolist())


def test_maps_tell_unsurveyed_sites_from_those_left_out(fit):
    for kind in ("observed", "marginal", "filled"):
        ax = Figure().add_subplot()
        assert fit.plot(kind, ax=ax, title="Mine") is ax
        assert {"Mine", "Not surveyed", "No value"} <= set(texts(ax))


def test_every_plot_of_an_untrusted_fit_is_stamped(bayesian):
    def all_axes(fit):
        singles = fit.plot(), fit.plot("residual"), fit.plot_response("temp")
        return [*singles, *fit.plot_trace(), *fit.plot_posterior(), *fit.check(size=64).plot()]

    def stamped(ax):
        return any(text.get_text() == UNTRUSTED for text in ax.texts)

    assert not any(map(stamped, all_axes(bayesian)))
    assert all(map(stamped, all_axes(drawn_areas.distrusted(bayesian))))


def test_the_layer_holds_the_predictions_by_id(fit, tmp_path):
    layer = gpd.read_file(fit.to_file(tmp_path / "fit.gpkg"), layer="fit").set_index("code")
    np.testing.assert_array_equal(layer["probability"], fit.predict())
    np.testing.assert_array_equal(layer["filled"], fit.predict("filled"))
    observed = fit.model.area.frame["present"].reindex(layer.index)
    np.testing.assert_array_equal(layer["observed"], observed)
    assert "trusted" not in layer


def test_impossible_plots_are_explained(fit, bayesian):
    for draw, message in [
        (lambda: fit.plot("margnial"), "Did you mean 'marginal'"),
        (lambda: fit.plot_response("rain"), "Choose from 'temp', 'soil'"),
        (fit.plot_trace, "method='bayes'"),
        (fit.plot_posterior, "no draws"),
        (lambda: bayesian.plot_trace(Figure().subplots(2)), "needs 5 axes"),
    ]:
        with pytest.raises(al.InputError, match=message):
            draw()


def test_an_outline_in_another_crs_lies_on_the_sites():
    frame = squares()
    fit = al.Autologistic.from_formula("present ~ temp", frame).fit("mple", seed=1)
    bare, ax = fit.plot(), fit.plot(outline=frame.dissolve().to_crs(3857))
    assert len(ax.collections) == len(bare.collections) + 1
    lines = next(each for each in ax.collections if isinstance(each, LineCollection))
    points = np.vstack(lines.get_segments())
    for drawn, limits in zip(points.T, (bare.get_xlim(), bare.get_ylim()), strict=True):
        assert limits[0] <= drawn.min() < drawn.max() <= limits[1]
        assert np.ptp(drawn) > 0.8 * np.ptp(limits)


def test_limits_may_be_an_array(fit):
    projection = fit.project("warmer: temp = temp + 1", interval=None)
    limits = np.array([0.2, 0.6])
    for ax in (fit.plot(limits=limits), *projection.plot(limits=limits)):
        assert ax.child_axes[0].get_xlim() == (0.2, 0.6)


@pytest.mark.parametrize("trend", ["s(east, north, k=10)", "s(lon, lat, k=10)", "col + row"])
def test_beside_a_trend_the_response_is_drawn_where_presence_is_in_doubt(trend):
    frame = sites(side=30)
    frame["soil"] = np.where(frame["noise"] > 0.5, "clay", "sand")
    logits = 6 * (frame["x"] - 0.5) + frame["col"] - 25
    frame["y"] = (np.random.default_rng(1).random(len(frame)) < expit(logits)).astype(int)
    frame = frame.assign(lon=8 + frame.col / 50 + frame.row / 900, lat=47 - frame.row / 70)
    formula = f"y ~ x + soil + {trend}"
    fit = al.Autologistic.from_formula(formula, frame, fixed={"eta": 0}).fit(seed=1)
    (curve,) = response_curves(fit, "x").curves.values()
    doubt = expit(logits) * expit(-logits)
    for x in curve.index[[0, 25, -1]]:
        truth = np.average(expit(logits + 6 * (x - frame["x"])), weights=doubt)
        chance, lower, upper = curve.loc[x]
        # The band is four standard errors wide.
        assert abs(chance - truth) < upper - lower < 0.4
    assert len(next(iter(response_curves(fit, "soil").curves.values()))) == 2
    assert set(fit.importance().index) == {"x", "soil", "position"}


def test_a_smooth_climate_is_no_trend():
    frame = sites().assign(temp=lambda t: np.sin(t.row / 5), rain=lambda t: np.cos(t.col / 4))
    model = al.Autologistic.from_formula("y ~ s(temp, rain, k=10)", frame, fixed={"eta": 0})
    assert set(model.fit(seed=1).importance().index) == {"temp", "rain"}
