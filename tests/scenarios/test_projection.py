from dataclasses import replace

import geopandas
import numpy as np
import pytest
import rasterio
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from simulated_area import squares, write_raster

import autologistic as al
from autologistic.sampling.exact import marginals

WARMER = al.Scenario("warmer", temp="temp + 2")


@pytest.fixture(scope="module")
def fit():
    area = al.read(squares(), id="code")
    return al.Autologistic.from_formula("present ~ temp", area).fit("exact", seed=1)


def oracle(graph, field, eta):
    """Exact marginals from dwave-samplers, which shares no code with the package."""
    import dimod
    from dwave.samplers import TreeDecompositionSampler

    links = {(i, j): -eta for i, j in zip(*graph.matrix.nonzero(), strict=True) if i < j}
    model = dimod.BinaryQuadraticModel(dict(enumerate(-field)), links, 0, "BINARY")
    found = TreeDecompositionSampler().sample(model, beta=1, marginals=True, seed=0)
    return np.array([found.info["variable_marginals"][site] for site in range(len(field))])


@pytest.mark.parametrize("variant", ["traditional", "centered", "symmetric"])
def test_exact_projection_matches_the_oracle(variant):
    frame = squares().assign(effort=np.linspace(1, 2, 56))
    formula = "present ~ scale(temp) + offset(log(effort))"
    model = al.Autologistic.from_formula(formula, frame, variant=variant, fixed={"eta": 0.5})
    fit = model.fit("exact")
    found = fit.project(al.Scenario("a", temp="temp + 2", effort=1), method="exact", interval=None)
    scaled = (frame.temp + 2 - frame.temp.mean()) / frame.temp.std()
    predictor = fit.params.iloc[0] + fit.params.iloc[1] * scaled.to_numpy()
    centre = {"traditional": 0, "centered": expit(predictor), "symmetric": 0.5}[variant]
    field = predictor - 0.5 * model.graph.matrix @ (centre * np.ones(56))
    assert_allclose(found.table["projected"], oracle(model.graph, field, 0.5), atol=1e-9)
    assert_allclose(found.table["baseline"], fit.predict(method="exact"), atol=1e-12)


@pytest.fixture(scope="module")
def kansas(reference_data):
    area = al.read(
        reference_data / "counties/kansas.geojson",
        id="fips",
        covariates={"rain": reference_data / "noaa-normals/1991_2020-annual-prcp_norm.tif"},
        presence=reference_data / "counties/ceanothus-records.csv",
        on=["State FIP", "County FIP"],
        unlisted="absent",
    )
    return al.Autologistic.from_formula("present ~ rain", area).fit("exact", seed=1)


def test_kansas_agrees_with_exact_within_the_stated_error(kansas):
    scenario = al.Scenario("drier", rain="rain * 0.85")
    intercept, slope, eta = kansas.params
    rain, sizes = kansas.model.area.frame["rain"].to_numpy(), kansas.model.area.areas_km2()
    before, after = (
        oracle(kansas.model.graph, intercept + slope * rain * k, eta) for k in (1, 0.85)
    )
    exact = kansas.project(scenario, method="exact", interval=None)
    assert_allclose(exact.table["change"], after - before, atol=1e-9)
    assert exact.range["estimate"]["projected"] == pytest.approx(after @ sizes)
    sites, ranges = [], []
    for seed in range(30):
        found = kansas.project(scenario, method="mcmc", interval=None, seed=seed)
        assert found.table["burn_in_bound"].max() == 0
        sites.append((found.table["change"] - (after - before)) / found.table["change_mcse"])
        ranges.append((found.range["estimate"] - exact.range["estimate"]) / found.range["mcse"])
    # Errors in units of the stated error have a root mean square of 1. That of 30 independent
    # values has a standard error of 0.13; the 105 counties are worth at least 5 times as many.
    assert np.sqrt(np.mean(np.square(sites))) == pytest.approx(1, abs=3 * 0.06)
    for row in ("baseline", "projected", "loss", "relative change", "centre shift"):
        assert np.sqrt(np.mean([z[row] ** 2 for z in ranges])) == pytest.approx(1, abs=3 * 0.13)


def test_intervals_match_those_of_exact_maps_under_the_same_uncertainty(fit):
    found = fit.project(WARMER, interval=0.8).range
    sizes = fit.model.area.areas_km2()
    draws = np.random.default_rng(5).multivariate_normal(fit.params, fit.cov_params(), 600)
    before, after = (
        np.array([marginals(fit.family(fit.model.X + np.array([0, k])).field(d)) for d in draws])
        for k in (0, 2)
    )
    exact = {"projected": after @ sizes, "loss": np.maximum(before - after, 0) @ sizes}
    error = np.sqrt(0.1 * 0.9 * (1 / 512 + 1 / 600))
    for row, values in exact.items():
        assert np.mean(values < found["lower"][row]) == pytest.approx(0.1, abs=3.5 * error)
        assert np.mean(values > found["upper"][row]) == pytest.approx(0.1, abs=3.5 * error)


def test_common_random_numbers_leave_no_change_where_there_is_none(fit):
    found = fit.project(al.Scenario("same", temp="temp"), method="mcmc")
    assert not found.table[["change", "change_mcse"]].to_numpy().any()
    assert not found.range.loc[["gain", "loss"], ["estimate", "lower", "upper"]].to_numpy().any()
    assert not found.extrapolated.any()


def test_a_large_map_gets_intervals_only_on_request(fit, monkeypatch):
    monkeypatch.setattr("autologistic.scenarios.run._MOST_SITES_UNASKED", 50)
    unasked = fit.project(WARMER)
    assert unasked.range["lower"].isna().all()
    assert any("interval=0.95" in note for note in unasked.notes)
    assert fit.project(WARMER, interval=0.95).range["lower"].notna().all()


def test_threads_do_not_change_a_projection(fit):
    one, two = (fit.project(WARMER, method="mcmc", n_jobs=n) for n in (1, 2))
    assert one.table.equals(two.table)
    assert one.range.equals(two.range)


def test_areas_are_true_in_longitude_and_latitude(fit):
    found = fit.project(WARMER, interval=None)
    sizes = squares().segmentize(0.01).to_crs("EPSG:6933").area / 1e6
    assert found.range["estimate"]["projected"] == pytest.approx(
        found.table["projected"].to_numpy() @ sizes, rel=1e-4
    )
    assert found.range["estimate"]["centre shift north"] > 0


def test_extrapolation_and_clamping():
    frame = squares().astype({"present": float})
    frame.loc[frame.temp > 13, "present"] = np.nan
    frame.loc[3, "temp"] = np.nan
    fit = al.Autologistic.from_formula("present ~ bs(temp, df=3)", frame).fit("mple", check=False)
    hottest, coldest = frame.temp[frame.present.notna()].agg(["max", "min"])
    free, held = (fit.project(WARMER, clamp=clamp, interval=None) for clamp in (False, True))
    beyond = (frame.temp + 2 > hottest).to_numpy()
    assert_array_equal(free.extrapolated, beyond)
    assert_array_equal(held.extrapolated, beyond)
    expected = 100 * (hottest - frame.temp - 2) / (hottest - coldest)
    assert_allclose(free.table["mess"][beyond], expected[beyond])
    assert_allclose(held.covariates["temp"][beyond], np.maximum(hottest, frame.temp)[beyond])
    assert any("straight line" in note for note in free.notes)
    assert any("clamped" in note for note in held.notes)
    assert free.table.iloc[3].isna().all()


def test_ensemble(fit):
    members = [al.Scenario(str(k), temp=f"temp + {k}") for k in (-1, 2, 3, 4)]
    found = fit.project(al.Scenario.ensemble("four", members))
    alone = [fit.project(member, interval=None) for member in members]
    maps = np.array([each.table["projected"] for each in alone])
    assert_allclose(found.table["projected"], maps.mean(axis=0))
    assert_allclose(found.table["spread"], maps.std(axis=0, ddof=1))
    assert_allclose(found.table["mess"], np.min([each.table["mess"] for each in alone], axis=0))
    assert set(found.table["agreement"]) == {0.75}
    sizes = [each.range["estimate"]["projected"] for each in alone]
    row = found.range.loc["projected"]
    assert (row["estimate"], row["spread"]) == pytest.approx(
        (np.mean(sizes), np.std(sizes, ddof=1))
    )
    assert row["lower"] < min(sizes)
    assert row["upper"] > max(sizes)


def test_the_inner_boundary_holds_its_edge_and_says_so(fit):
    model = fit.model.with_settings(boundary="inner")
    found = model.fit("exact").project(WARMER, interval=None)
    assert_allclose(found.table["projected"][model.graph.edge], model.y[model.graph.edge])
    assert any("edge sites stay" in note for note in found.notes)


def test_a_model_of_arrays(fit):
    model = al.Autologistic(fit.model.y, fit.model.X, fit.model.graph.matrix)
    found = model.fit("exact").project(al.Scenario("warmer", x1="x1 + 2"), interval=None)
    assert_allclose(
        found.table["change"], fit.project(WARMER, interval=None).table["change"], atol=1e-6
    )
    assert found.range["unit"]["baseline"] == "sites"


def test_layers_figures_and_text(fit, tmp_path):
    found = fit.project(al.Scenario(r"<b>$\warm$", temp="temp + 2"), interval=None)
    layer = geopandas.read_file(found.to_file(tmp_path / "a.gpkg", layer="a"), layer="a")
    assert_allclose(layer.set_index("code")["change"], found.table["change"])
    figure = Figure()
    assert len(found.plot(ax=figure.subplots(1, 3))) == 3
    figure.savefig(tmp_path / "a.png")
    assert "<b>" not in found._repr_html_()
    assert "equilibrium" in str(found.summary())
    with pytest.raises(al.InputError, match="needs a projection with"):
        found.plot("spread")


@pytest.mark.parametrize("legend", [True, False])
def test_three_maps_have_legends_only_if_asked(fit, legend):
    axes = fit.project(WARMER, interval=None).plot(ax=Figure().subplots(1, 3), legend=legend)
    assert [bool(ax.child_axes) for ax in axes] == [legend] * 3


def test_an_untrusted_fit_is_marked_everywhere(tmp_path):
    frame = squares()
    area = al.read(write_raster(tmp_path / "in.tif", temp=frame.temp, present=frame.present))
    fit = al.Autologistic.from_formula("present ~ temp", area).fit("exact")
    fit.estimate = replace(fit.estimate, converged=False)
    with pytest.warns(al.AutologisticWarning, match="cannot be trusted"):
        found = fit.project(WARMER)
    assert not found.reliable
    assert found.interval is None
    assert "NOT TO BE TRUSTED" in str(found.summary())
    with rasterio.open(found.to_file(tmp_path / "out.tif")) as raster:
        assert "trusted" in raster.descriptions
        change = raster.read(raster.descriptions.index("change") + 1)
    assert_allclose(change.ravel(), found.table["change"], rtol=1e-6)
