"""A prediction has one meaning, whatever else shares its file; and its intervals."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import statsmodels.formula.api as smf
from scipy.special import expit

import autologistic as al
from autologistic.gis.rasters import cells as raster_cells

CRS, SIDE, WIDTH = 5070, 16, 1000


def warmth(x, y):
    return np.sin(x / 2500) + y / 8000 - 1


def places(x, y, shapes=None):
    geometry = geopandas.points_from_xy(x, y) if shapes is None else shapes
    return geopandas.GeoDataFrame({"warmth": warmth(x, y)}, geometry=geometry, crs=CRS)


def scattered(count, seed):
    return places(*np.random.default_rng(seed).uniform(0, SIDE * WIDTH, (2, count)))


def grid_table():
    x, y = (each.ravel() for each in np.meshgrid(*[(np.arange(SIDE) + 0.5) * WIDTH] * 2))
    return pd.DataFrame({"x": x, "y": y, "warmth": warmth(x, y)})


def sites_of(kind):
    if kind == "plots":
        return al.read(scattered(300, 1))
    table = grid_table()
    if kind == "cells":
        return al.read(table, crs=CRS)
    x, y, half = table["x"].to_numpy(), table["y"].to_numpy(), WIDTH / 2
    return al.read(places(x, y, shapely.box(x - half, y - half, x + half, y + half)))


def fitted(kind, formula="present ~ warmth", **settings):
    area = sites_of(kind).assign(present=0)
    truth = [-1.2, 1.0, 0.4 if kind == "plots" else 0.6]
    present = al.Autologistic.from_formula("present ~ warmth", area).simulate(truth, seed=1)[0]
    return al.Autologistic.from_formula(formula, area.assign(present=present), **settings).fit(
        seed=1
    )


@pytest.fixture(scope="module")
def fits():
    return {kind: fitted(kind) for kind in ("cells", "polygons", "plots")}


@pytest.mark.parametrize("kind", ["marginal", "filled"])
@pytest.mark.parametrize("sites", ["cells", "polygons", "plots"])
def test_subsets_shuffles_and_repeats_change_no_value(fits, sites, kind):
    fit, asked, rng = fits[sites], scattered(80, 2), np.random.default_rng(3)
    columns = ["probability", "lower", "upper"]
    whole = fit.probabilities(kind, area=asked, interval=0.9).table[columns]
    assert whole.notna().all(axis=None) and whole["probability"].std() > 0.05
    for size in (1, 2, 7, 80, 200):
        rows = rng.choice(80, size, replace=size > 80)
        part = fit.probabilities(kind, area=asked.iloc[rows], interval=0.9).table
        assert part.index.tolist() == rows.tolist()
        np.testing.assert_allclose(part[columns], whole.iloc[rows], rtol=1e-5)


@pytest.mark.parametrize("sites", ["cells", "polygons"])
def test_a_scatter_of_the_fitted_sites_gets_the_fitted_map(fits, sites):
    fit, rows = fits[sites], np.random.default_rng(1).choice(SIDE**2, 40, replace=False)
    source = (
        grid_table()
        if sites == "cells"
        else fit.model.input_area.frame.set_geometry(fit.model.input_area.geometry)
    )
    own = fit.predict().to_numpy()
    if sites == "cells":
        own = own[np.lexsort(fit.model.input_area.centroids().T)]
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(fit.predict(area=source.iloc[rows]), own[rows])


def test_places_outside_the_cells_are_missing_and_counted(fits):
    asked = places(np.array([500.0, 1500, -900]), np.array([500.0, 500, 500]))
    with pytest.warns(al.AutologisticWarning, match="1 of 3 places lie in no fitted site"):
        assert fits["cells"].predict(area=asked).isna().tolist() == [False, False, True]


def test_another_whole_map_is_a_transfer_and_owns_up_to_its_responses(fits):
    fit = fits["cells"]
    other = al.read(grid_table().assign(x=lambda t: t["x"] + 1e5), crs=CRS).assign(present=1)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(fit.predict(area=other), fit.predict(), atol=0.02)
    with pytest.warns(al.AutologisticWarning, match="uses that map's own 'present'"):
        fit.predict("filled", area=other)


def test_filled_never_sees_the_answers_at_new_plots(fits):
    asked = scattered(50, 4)
    found = [fits["plots"].predict("filled", area=asked.assign(present=y)) for y in (0, 1)]
    pd.testing.assert_series_equal(*found)


@pytest.mark.parametrize("sites", ["cells", "plots"])
def test_without_dependence_values_and_intervals_are_those_of_statsmodels(sites):
    formula = "present ~ warmth + I(warmth**2)"
    fit, asked = fitted(sites, formula, fixed={"eta": 0}), scattered(30, 5)
    theirs = smf.logit(formula, fit.model.input_area.frame).fit(disp=0).get_prediction(asked)
    with warnings.catch_warnings(record=True, action="always") as told:
        ours = fit.probabilities(area=asked, interval=0.9).table
    assert not [each for each in told if "carry over" in str(each.message)]
    np.testing.assert_allclose(ours["probability"], theirs.predicted, atol=1e-6)
    np.testing.assert_allclose(ours[["lower", "upper"]], theirs.conf_int(alpha=0.1), atol=1e-6)


def test_filled_at_a_new_plot_is_its_conditional_probability(fits):
    fit, asked = fits["plots"], places(np.array([8000.0]), np.array([8000.0]))
    plots = fit.model.input_area
    degree = plots.graph.degrees.mean()
    nearest = np.argsort(np.linalg.norm(plots.centroids() - 8000, axis=1))[: round(degree)]
    intercept, slope, eta = fit.params
    logit = intercept + slope * asked["warmth"][0] + eta * degree * fit.model.y[nearest].mean()
    assert fit.predict("filled", area=asked)[0] == pytest.approx(expit(logit))


@pytest.mark.parametrize(
    ("formula", "settings"),
    [("present ~ s(warmth)", {}), ("present ~ warmth", {"detection": "~ 1", "fixed": {"eta": 0}})],
)
@pytest.mark.filterwarnings("ignore::autologistic.AutologisticWarning")
def test_smooths_and_detection_have_intervals_between_plots(formula, settings):
    table = (
        fitted("plots", formula, **settings)
        .probabilities(area=scattered(40, 6), interval=0.95)
        .table
    )
    assert ((table["lower"] < table["probability"]) & (table["probability"] < table["upper"])).all()


@pytest.mark.filterwarnings("ignore:At .* outside the fitted range")
def test_totals_and_scenarios_of_plots_are_on_the_grid(fits):
    fit, grid = fits["plots"], al.read(grid_table(), crs=CRS)
    with pytest.warns(al.AutologisticWarning, match="counts the plots"):
        fit.range_size(None)
    size = fit.range_size(area=grid).loc["km²"]
    assert size["estimate"] == pytest.approx(fit.predict("filled", area=grid).sum(), rel=1e-3)
    assert size["lower"] < size["estimate"] < size["upper"]
    change = fit.project("warm: warmth = warmth + 0.3", area=grid)
    np.testing.assert_allclose(change.table["baseline"], fit.predict(area=grid))
    assert change.range.loc["change", "unit"] == "km²" and change.range.loc["change", "lower"] > 0
    inside = fit.binary_range(0.5, area=grid)
    np.testing.assert_array_equal(inside, fit.predict(area=grid) >= 0.5)


def test_replicates_say_that_they_are_added_up():
    graph, rng = al.Neighborhood.from_grid((3, 3)), np.random.default_rng(1)
    frame = pd.DataFrame({"site": [*range(9)] * 3, "year": np.repeat([1, 2, 3], 9)})
    frame["y"] = rng.integers(2, size=27)
    fit = al.Autologistic.from_formula("y ~ 1", frame, graph, replicate="year", site="site").fit(
        "exact"
    )
    with pytest.warns(al.AutologisticWarning, match="all 3 replicate maps"):
        fit.range_size(None)


def test_other_units_are_noticed_though_a_value_overlaps(fits):
    asked = scattered(50, 7).assign(warmth=np.linspace(0, 1700, 50))
    with pytest.warns(al.AutologisticWarning) as told:
        table = fits["plots"].probabilities(area=asked).table
    assert any("Check the units" in str(each.message) for each in told)
    assert table["extrapolated"].tolist() == [0] + [1] * 49


def test_a_trend_is_not_continued_unseen():
    fit = fitted("plots", "present ~ east + north", fixed={"eta": 0})
    with pytest.warns(al.AutologisticWarning) as told:
        table = fit.probabilities(area=places(np.array([9e5, 8e5]), np.array([5e3, 6e3]))).table
    assert any("'east'" in str(each.message) for each in told) and table["extrapolated"].all()


def test_a_warming_past_a_narrow_range_is_not_taken_for_other_units():
    area = sites_of("cells")
    rng = np.random.default_rng(1)
    area = area.assign(temp=13 + area.frame["warmth"], y=rng.integers(2, size=area.n_sites))
    fit = al.Autologistic.from_formula("y ~ temp", area, fixed={"eta": 0}).fit()

    def warned(values):
        with warnings.catch_warnings(action="ignore"):
            change = fit.project(al.Scenario.from_layers("later", {"temp": values}), interval=None)
        return any("units" in each for each in change.warnings)

    temp = area.frame["temp"].to_numpy()
    assert not warned(temp + 5.5)
    assert warned(temp + 273.15) and warned(temp * 10) and warned(temp * 1.8 + 32)


def test_numbers_that_are_declared_as_classes_stay_numbers():
    table = grid_table().assign(zone=lambda t: (t["x"] // 4000).astype(int))
    table["y1"] = np.random.default_rng(1).integers(2, size=len(table))
    fit = al.Autologistic.from_formula("y1 ~ zone", al.read(table), fixed={"eta": 0}).fit()
    np.testing.assert_allclose(
        fit.predict(area=al.read(table, categorical=["zone"])), fit.predict()
    )


def write_raster(path, values, names=None):
    place = {
        "crs": f"EPSG:{CRS}",
        "transform": rasterio.Affine(WIDTH, 0, 0, 0, -WIDTH, SIDE * WIDTH),
    }
    with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, dtype=values.dtype, **place) as file:
        file.write(values, 1)
    if names:
        classes = "".join(f"<Category>{name}</Category>" for name in names)
        band = f'<PAMRasterBand band="1"><CategoryNames>{classes}</CategoryNames></PAMRasterBand>'
        path.with_name(f"{path.name}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    return path


@pytest.mark.filterwarnings("ignore:The scenario leaves")
def test_classes_are_matched_by_their_names(tmp_path):
    rng = np.random.default_rng(1)
    cover = rng.integers(3, size=(SIDE, SIDE)).astype("uint8")
    today = write_raster(tmp_path / "cover.tif", cover, ["forest", "grass", "town"])
    later = write_raster(tmp_path / "later.tif", 2 - cover, ["town", "grass", "forest"])
    area = al.read(today, categorical=["cover"])
    area = area.assign(present=1 * (rng.random(SIDE**2) < 0.8 - 0.3 * cover.ravel()))
    fit = al.Autologistic.from_formula("present ~ cover", area, fixed={"eta": 0}).fit()
    change = fit.project(al.Scenario.from_layers("later", {"cover": later}), interval=None)
    assert change.table["change"].abs().max() == 0
    np.testing.assert_allclose(fit.predict(area=al.read({"cover": later})), fit.predict())


@pytest.mark.filterwarnings("ignore:At .* outside the fitted range")
def test_a_raster_in_strips_is_the_raster_whole(fits, tmp_path, monkeypatch):
    values = grid_table()["warmth"].to_numpy().reshape(SIDE, SIDE)[::-1].copy()
    values[3:6] = values[9, 2] = np.nan
    fit, file = fits["plots"], write_raster(tmp_path / "warmth.tif", values)
    whole = fit.to_file(tmp_path / "whole.tif", area=al.read(file), interval=0.95)
    size = fit.range_size(area=al.read(file))
    monkeypatch.setattr(raster_cells, "_CELLS_A_STRIP", 3 * SIDE)
    parts = fit.to_file(tmp_path / "parts.tif", area=file, interval=0.95)
    with rasterio.open(whole) as one, rasterio.open(parts) as other:
        assert one.descriptions == other.descriptions and one.transform == other.transform
        np.testing.assert_allclose(one.read(), other.read(), atol=1e-5)
    np.testing.assert_allclose(fit.range_size(area=file), size, rtol=1e-5)
