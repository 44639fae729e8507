import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray
from affine import Affine
from made_files import CELL, NORTH, TRANSFORM, UTM, WEST, cell, counties, mosaic, noted, raster

import autologistic as al
from autologistic import InputError

VALUES = np.arange(12.0).reshape(3, 4) + 0.1


def scaled(factor, right=0, down=0):
    return Affine(CELL * factor, 0, WEST + right * CELL, 0, -CELL * factor, NORTH - down * CELL)


@pytest.fixture(params=["polygons", "grid"])
def area(request, tmp_path):
    if request.param == "polygons":
        return al.read(counties(), id="fips")
    return al.read(raster(tmp_path / "grid.tif", np.ones((3, 4))))


@pytest.fixture
def small_windows(monkeypatch):
    """Forces many windows, and fails if a larger one is ever read."""
    from autologistic.gis.rasters import raster as module

    fetch = module.Raster._fetch

    def watched(self, window):
        assert window.size <= 400
        return fetch(self, window)

    monkeypatch.setattr(module, "WINDOW_CELLS", 300)
    monkeypatch.setattr(module.Raster, "_fetch", watched)


def world(west=0, step=10, south_up=True):
    """A smooth global field; it differs across every line but the date line and Greenwich."""
    lon, lat = np.arange(west + step / 2, west + 360, step), np.arange(-90 + step / 2, 90, step)
    lat = lat if south_up else lat[::-1]
    values = np.sin(np.radians(lon + 40)) + lat[:, None] / 100
    coords = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xarray.DataArray(values, coords, ("lat", "lon"), name="tas")


@pytest.mark.parametrize(("name", "driver"), [("a.TIF", "GTiff"), ("a.asc", "AAIGrid")])
def test_cells_with_data_are_the_sites(tmp_path, name, driver):
    values = np.where(VALUES == 5.1, -9999, VALUES)
    area = al.read(raster(tmp_path / name, values, driver=driver, nodata=-9999))
    assert area.frame["a"].to_dict() == {n: VALUES.flat[n] for n in range(12) if n != 5}
    assert (area.graph.n_links, area.notes, area.crs) == (13, (), UTM)
    assert area.centroids()[0].tolist() == [WEST + 500, NORTH - 500]


def test_bands_are_chosen_by_name_or_number(area, tmp_path):
    file = raster(tmp_path / "bio.tif", [VALUES, VALUES * 2], names=["bio1", "bio12"])
    with pytest.raises(InputError, match="2 bands: 'bio1', 'bio12'"):
        area.sample(file)
    for values in (
        area.sample(f"{file}:BIO12"),
        area.sample(f"{file}:2"),
        area.sample(file, band=2),
    ):
        assert np.allclose(values, 2 * VALUES.ravel())
    with pytest.raises(InputError, match="no band 0"):
        area.sample(file, band=0)
    assert list(al.read(file).frame) == ["bio1", "bio12"]


def test_netcdf_variables_and_times(tmp_path):
    field = world()
    series = xarray.concat([field, field + 1], pd.Index([0, 1], name="time"))
    data = xarray.Dataset({"tas": field, "pr": series})
    packing = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 1.0, "_FillValue": -32000}
    data.to_netcdf(tmp_path / "c.nc", encoding={"tas": packing})
    sites = al.read(pd.DataFrame({"lon": [-95, 5, 171], "lat": [35, -15, 62]}))
    expected = field.sel(lon=[265, 5, 175], lat=[35, -15, 65]).to_numpy().diagonal()
    for source in (tmp_path / "c.nc", data):
        with pytest.raises(InputError, match="several variables"):
            sites.sample(source)
        with pytest.raises(InputError, match="number"):
            sites.sample(source, band="pr")
        assert np.allclose(sites.sample(source, band="tas"), expected, atol=1e-3)
        assert np.allclose(sites.sample(source, band="pr:2"), expected + 1)


@pytest.mark.parametrize("sentinel", [np.nan, -9999, -3.4e38, 1e20])
@pytest.mark.parametrize("declared", [True, False])
def test_nodata(area, tmp_path, sentinel, declared):
    values = np.kron(VALUES, np.ones((2, 2))).astype("float32")
    values[0, 0] = values[4:, 6:] = sentinel
    file = raster(tmp_path / "t.tif", values, scaled(0.5), nodata=sentinel if declared else None)
    found = area.with_covariates({"t": file})
    assert np.allclose(found.frame["t"], [*VALUES.flat[:11], np.nan], equal_nan=True)
    assert noted(found, "no data at 1 of the 12 sites")
    assert noted(found, "5 cells", "nodata=") == (not declared and not np.isnan(sentinel))
    assert not noted(area.with_covariates({"t": file}, nodata=sentinel), "nodata=")


def test_a_real_depth_is_not_a_sentinel(tmp_path):
    depths = np.array([[-999.0, -1200], [-800, -30]])
    assert al.read(raster(tmp_path / "sea.tif", depths)).n_sites == 4


def test_scale_and_offset(area, tmp_path):
    file = raster(tmp_path / "t.tif", np.arange(12, dtype="int16").reshape(3, 4), nodata=11)
    with rasterio.open(file, "r+") as dataset:
        dataset.scales, dataset.offsets = [0.1], [-273]
    assert np.allclose(area.sample(file), [*(np.arange(11) / 10 - 273), np.nan], equal_nan=True)


def test_other_cell_size_and_extent(area, tmp_path, small_windows):
    fine = np.random.default_rng(0).random((40, 50))
    file = raster(tmp_path / "t.tif", fine, scaled(0.1, -0.35, -0.2))
    halves = np.kron(fine, np.ones((2, 2)))[4:64, 7:87]
    assert np.allclose(area.sample(file), halves.reshape(3, 20, 4, 20).mean(axis=(1, 3)).ravel())
    coarse = raster(tmp_path / "c.tif", np.array([[10.0, 20]]), scaled(1.25))
    found = area.with_covariates({"c": coarse})
    expected = [10, 17.5, 20, np.nan] * 2 + [np.nan] * 4
    assert np.allclose(found.frame["c"], expected, equal_nan=True)
    assert noted(found, "less than half of 3")
    assert not np.isnan(area.sample(coarse, fill=True)).any()


def test_classes_take_the_commonest(area, tmp_path):
    classes = np.kron(np.arange(12).reshape(3, 4) % 3 + 10, np.ones((3, 3))).astype("uint8")
    classes[1::3, 1::3] = 90
    layers = {"cover": raster(tmp_path / "cover.tif", classes, scaled(1 / 3))}
    cover = area.with_covariates(layers, categorical=["cover"]).frame["cover"]
    assert cover.dtype == "category"
    assert cover.tolist() == [10, 11, 12] * 4


def test_sizes_that_differ_in_the_last_digit_leak_nothing(area, tmp_path):
    values = np.where(VALUES == 5.1, np.nan, VALUES)
    file = raster(tmp_path / "t.tif", values, scaled(1 + 1e-14, 1e-9, -1e-9))
    assert np.allclose(area.sample(file), values.ravel(), equal_nan=True, rtol=1e-8)


def test_south_up(area, tmp_path):
    file = raster(
        tmp_path / "t.tif", VALUES[::-1], Affine(CELL, 0, WEST, 0, CELL, NORTH - 3 * CELL)
    )
    assert np.allclose(area.sample(file), VALUES.ravel())
    assert al.read(file).grid.transform == TRANSFORM


def test_another_crs(area, tmp_path):
    # The mean of a plane over any cell is its value at the centre.
    step = 2e-4
    lon, lat = np.meshgrid(
        -99.01 + step * (np.arange(350) + 0.5), 38.86 - step * (np.arange(300) + 0.5)
    )
    file = raster(tmp_path / "t.tif", lon + 2 * lat, Affine(step, 0, -99.01, 0, -step, 38.86), 4326)
    centres = geopandas.GeoSeries.from_xy(*area.centroids().T, crs=UTM).to_crs(4326)
    assert np.allclose(area.sample(file), centres.x + 2 * centres.y, atol=step / 10, rtol=0)
    assert np.allclose(
        area.sample(file, interpolate=True), centres.x + 2 * centres.y, atol=1e-6, rtol=0
    )


def test_longitudes_to_360_give_what_the_usual_ones_give(tmp_path):
    boxes = [
        shapely.box(-14, 40, 8, 55),
        shapely.box(-100, 20, -83, 45),
        shapely.box(160, 0, 179, 9),
    ]
    plain = world(-180, south_up=False)
    areas = [
        al.read(geopandas.GeoSeries(boxes, crs=4326)),
        al.read(raster(tmp_path / "a.tif", np.ones((4, 9)), Affine(7, 0, -33, 0, -7, 60), 4326)),
        al.read(
            raster(tmp_path / "b.tif", np.ones((4, 9)), Affine(3e5, 0, 2.5e6, 0, -3e5, 4e6), 3035)
        ),
    ]
    for area in areas:
        assert np.allclose(area.sample(world()), area.sample(plain))
    assert np.allclose(al.read(world()).frame["tas"], plain.to_numpy().ravel())
    america = world().sel(lon=slice(230, 300))
    assert areas[0].sample(america)[1] == pytest.approx(areas[0].sample(plain)[1])


def test_a_grid_across_the_date_line(tmp_path):
    pacific = world().sel(lon=slice(150, 210), lat=slice(-20, 20))
    assert np.allclose(al.read(pacific).sample(world(-180)), pacific.to_numpy()[::-1].ravel())
    fiji = al.read(
        raster(tmp_path / "f.tif", np.ones((3, 9)), Affine(2e5, 0, 25e5, 0, -2e5, -15e5), 3832)
    )
    for field in (world(-180, 1), world(0, 1), world(0, 1).sel(lon=slice(150, 210))):
        assert np.allclose(fiji.sample(field), fiji.sample(field, interpolate=True), atol=0.002)


def test_irregular_polygons_against_their_intersections(tmp_path, small_windows):
    shapes, values = mosaic(15), np.random.default_rng(1).random((25, 25))
    boxes = [cell(4 * row, 4 * col, 4, 4) for row in range(25) for col in range(25)]
    weights = np.array([shapely.area(shapely.intersection(shape, boxes)) for shape in shapes])
    found = al.read(shapes).sample(raster(tmp_path / "t.tif", values, scaled(4)))
    assert np.allclose(found, weights @ values.ravel() / weights.sum(axis=1))


def test_a_raster_somewhere_else(area, tmp_path):
    with pytest.raises(InputError, match=r"far.tif has no data at any site.*CRS"):
        area.sample(raster(tmp_path / "far.tif", VALUES, scaled(1, 50)))


def test_masks(tmp_path, small_windows):
    file = raster(tmp_path / "big.tif", np.arange(3600.0).reshape(60, 60))
    disc = cell(30, 30).centroid.buffer(12_300)
    rows, cols = np.indices((60, 60))
    inside = np.hypot(rows - 30, cols - 30) < 12.3
    for mask in (
        geopandas.GeoSeries([disc], crs=UTM).to_crs(4326),
        raster(tmp_path / "m.tif", inside.astype("uint8")),
    ):
        area = al.read(file, mask=mask)
        assert (
            area.frame["big"].tolist() == list(area.frame.index) == np.flatnonzero(inside).tolist()
        )
        assert disc.contains(shapely.points(area.centroids())).all()
    assert al.read(counties(), mask=geopandas.GeoSeries([cell(0, 0, 2, 2)], crs=UTM)).n_sites == 4


def test_a_box_as_the_mask_of_a_geopackage_raster(tmp_path):
    file = raster(tmp_path / "r.gpkg", VALUES.astype("float32"), driver="GPKG")
    area = al.read({"t": file}, mask=cell(1, 1, 2, 2).bounds)
    assert np.allclose(area.frame["t"], [5.1, 6.1, 9.1, 10.1])


def test_coarsening(tmp_path, small_windows):
    rng = np.random.default_rng(3)
    bands = np.stack(
        [rng.random((30, 31)), rng.random((30, 31)) < 0.1, rng.integers(2, 5, (30, 31))]
    )
    bands[:, :2, :3] = np.nan
    file = raster(tmp_path / "a.tif", bands, names=["temp", "seen", "cover"])
    blocks = (
        bands[:, :, :30].reshape(3, 10, 3, 10, 3).transpose(0, 1, 3, 2, 4).reshape(3, 100, 9)[:, 1:]
    )
    direct = al.read(file, coarsen=3, categorical=["cover"])
    for area in (direct, al.read(file, categorical=["cover"]).coarsen(3)):
        assert np.allclose(area.frame["temp"], blocks[0].mean(axis=1))
        assert np.array_equal(area.frame["seen"], blocks[1].max(axis=1))
        assert area.frame["cover"].tolist() == [
            np.bincount(b.astype(int)).argmax() for b in blocks[2]
        ]
        assert area.grid.transform == scaled(3)
        assert area.graph.n_links == 178
        assert noted(area, "33 cells were left out")
    with pytest.raises(InputError, match="Only a grid"):
        al.read(counties(), coarsen=2)


def test_a_huge_raster_is_refused_from_its_header_but_a_part_can_be_read(tmp_path):
    profile = {
        "tiled": True,
        "sparse_ok": True,
        "crs": UTM,
        "transform": TRANSFORM,
        "dtype": "uint8",
    }
    with rasterio.open(tmp_path / "huge.tif", "w", "GTiff", 60_000, 60_000, 1, **profile):
        pass
    with pytest.raises(InputError, match=r"3,600,000,000 cells.*mask=.*coarsen="):
        al.read(tmp_path / "huge.tif")
    assert al.read(tmp_path / "huge.tif", mask=counties()).n_sites == 12
    with rasterio.open(tmp_path / "large.tif", "w", "GTiff", 9000, 9000, 1, **profile):
        pass
    with pytest.raises(InputError, match="At an estimate"):
        al.read(tmp_path / "large.tif")


@pytest.mark.parametrize("kind", ["float32", "int16", "uint8"])
@pytest.mark.parametrize("nodata", [None, 99])
def test_transparent_cells_are_missing(area, tmp_path, kind, nodata):
    alpha = np.where(np.arange(12).reshape(3, 4) % 4 == 3, 0, 255)
    bands = np.stack([np.where(alpha, VALUES + 1, 0), alpha]).astype(kind)
    found = area.sample(raster(tmp_path / "t.tif", bands, alpha="YES", nodata=nodata))
    assert np.allclose(found, np.where(alpha, bands[0], np.nan).ravel(), equal_nan=True)


@pytest.mark.parametrize(
    ("kind", "sentinel"),
    [("int32", -(2**31) + 1), ("int32", 2**31 - 1), ("uint32", 2**32 - 1), ("float32", 2**31)],
)
def test_sentinels_of_32_bits(tmp_path, kind, sentinel):
    values = np.where(VALUES == 5.1, sentinel, np.arange(12).reshape(3, 4)).astype(kind)
    area = al.read(raster(tmp_path / "t.tif", values))
    assert (area.n_sites, area.frame["t"].max()) == (11, 11)
    assert [note.code for note in area.notes] == ["nodata-assumed"]


@pytest.mark.parametrize("word", ["NA", "nan", "null", "*", "-", "-1.#IND"])
@pytest.mark.parametrize("declared", ["-9999", "NA"])
def test_words_in_an_ascii_grid(tmp_path, word, declared):
    header = f"ncols 3\nnrows 2\nxllcorner 10\nyllcorner 50\ncellsize 1\nNODATA_value {declared}\n"
    (file := tmp_path / "t.asc").write_text(f"{header}{word} 0 2.5\r\n3 {word} 1e1")
    assert al.read(file).frame["t"].to_dict() == {1: 0, 2: 2.5, 3: 3, 5: 10}
    file.write_text(
        "\n".join(np.array(header.splitlines())[[0, 1, 5, 2, 3, 4]]) + "\n0 1 2\n3 4 5\n"
    )
    assert al.read(file).n_sites == 6
    file.write_text(f"{header}1 0 2.5\n3 wet 4")
    with pytest.raises(InputError, match="'wet' among its numbers"):
        al.read(file)


def test_nodata_for_one_layer_spares_the_others(tmp_path):
    counts = np.arange(12, dtype="int16").reshape(3, 4)
    declares = raster(tmp_path / "a.tif", counts, nodata=-9999)
    silent = raster(tmp_path / "b.tif", np.where(counts, counts, -9999))
    assert al.read({"a": declares, "b": silent}, nodata=255).frame["b"].min() == 1
    assert al.read(silent, nodata=np.nan).frame["b"].min() == -9999
    area = al.read(declares, nodata=0)
    assert area.n_sites == 11 and noted(area, "declares its own", "1 more cells")
    area = al.read({"a": declares, "b": silent}, nodata={"b": 0})
    assert area.n_sites == 12 and not noted(area, "declares its own")
    assert (
        al.read(pd.DataFrame({"row": 0, "col": range(3), "t": [-9999, 5, 255]}), nodata=255)
        .frame["t"]
        .count()
        == 1
    )


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("crs", [UTM, 4326])
def test_zonal_values_are_those_of_exactextract(tmp_path, small_windows, categorical, crs):
    exactextract = pytest.importorskip("exactextract")
    shapes = mosaic(15)
    shapes[0] = shapes[0].difference(shapes[0].centroid.buffer(4000)).union(cell(-9, 3, 12, 2))
    shapes = shapes.to_crs(crs)
    west, south, east, north = shapes.total_bounds
    values = np.random.default_rng(1).integers(0, 4, (25, 25)).astype(float)
    values[5:9, 3:20] = np.nan
    step = Affine((east - west) / 27, 0, west, 0, (south - north) / 26, north)
    file = raster(tmp_path / "t.tif", values, step, crs, nodata=np.nan)
    weight = "area_spherical_m2" if crs == 4326 else "fraction"
    statistic = f"value={'majority' if categorical else 'mean'}(coverage_weight={weight})"
    expected = exactextract.exact_extract(file, shapes.to_frame(), statistic, output="pandas")
    found = al.read(shapes).sample(file, categorical=categorical)
    assert np.allclose(found, expected["value"].astype(float), equal_nan=True)


def test_plots_that_are_specks_in_a_cell(tmp_path):
    plots = geopandas.GeoSeries([cell(0.5, 1.5, 1e-4, 1e-4), cell(2.5, 3.5, 1e-4, 1e-4)], crs=UTM)
    assert np.allclose(al.read(plots).sample(raster(tmp_path / "t.tif", VALUES)), [1.1, 11.1])


def test_cells_and_blocks_that_are_larger_than_a_window(tmp_path, small_windows):
    rng = np.random.default_rng(0)
    bands = np.stack([rng.random((60, 90)), rng.integers(2, 5, (60, 90))])
    file = raster(tmp_path / "fine.tif", bands, scaled(1 / 30), names=["t", "cover"])
    blocks = bands.reshape(2, 2, 30, 3, 30).transpose(0, 1, 3, 2, 4).reshape(2, 6, -1)
    area = al.read(file, coarsen=30, categorical=["cover"])
    assert np.allclose(area.frame["t"], blocks[0].mean(axis=1))
    assert area.frame["cover"].tolist() == [np.bincount(b.astype(int)).argmax() for b in blocks[1]]
    assert np.allclose(area.sample(f"{file}:t"), area.frame["t"])
    with pytest.raises(InputError, match="Coarsen less"):
        al.read(file, coarsen=10**10)


@pytest.mark.parametrize("radius", [0, 200])
def test_a_few_sites_on_a_huge_raster(tmp_path, radius):
    profile = {"tiled": True, "sparse_ok": True, "crs": UTM, "transform": TRANSFORM}
    profile |= {"blockxsize": 512, "blockysize": 512, "dtype": "uint8", "compress": "deflate"}
    places = [(7, 7), (199_000, 40), (150_000, 199_000)]
    with rasterio.open(tmp_path / "huge.tif", "w", "GTiff", 200_000, 200_000, 1, **profile) as file:
        for value, (row, col) in enumerate(places, 1):
            file.write(np.full((1, 1, 1), value, "uint8"), window=((row, row + 1), (col, col + 1)))
    sites = geopandas.GeoSeries([cell(*place).centroid for place in places], crs=UTM)
    area = al.read(sites.buffer(radius) if radius else sites, neighbors="knn:1")
    assert np.allclose(area.sample(tmp_path / "huge.tif"), [1, 2, 3])
    vast = al.read(raster(tmp_path / "vast.tif", np.ones((3, 4)), scaled(20_000)))
    with pytest.raises(InputError, match="400,000,000 to a site"):
        vast.sample(tmp_path / "huge.tif")
    with pytest.raises(InputError, match="1,440,000 to a site"):
        al.read(tmp_path / "huge.tif", coarsen=1200)


@pytest.mark.parametrize("ending", [" \n", "\t \r\n"])
def test_an_r_grid_with_a_padded_header(tmp_path, ending):
    header = (
        "[georeference]|nrows=2|ncols=3|xmin=0|ymin=0|xmax=3|ymax=2|[data]|datatype= INT2S|"
        "byteorder= big|nbands=1|bandorder=BIL|nodatavalue=-9|"
    )
    (tmp_path / "a.grd").write_bytes(header.replace("|", ending).encode())
    np.array([1, 2, 3, 4, -9, 300], ">i2").tofile(tmp_path / "a.gri")
    assert al.read(tmp_path / "a.grd").frame["a"].tolist() == [1, 2, 3, 4, 300]


@pytest.mark.parametrize(
    ("driver", "name", "cells"),
    [("EHdr", "a.bil", "a.bil"), ("ENVI", "a.img", "a.img"), ("RRASTER", "a.grd", "a.gri")],
)
def test_bare_rows_that_are_cut_short(tmp_path, driver, name, cells):
    file = raster(tmp_path / name, VALUES.astype("float32"), driver=driver)
    assert al.read(file).n_sites == 12
    (tmp_path / cells).write_bytes((tmp_path / cells).read_bytes()[:-1])
    with pytest.raises(InputError, match=f"{cells} is cut short"):
        al.read(file)


def test_the_working_folder_is_refused_as_a_raster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="cannot be read as a raster"):
        al.read(counties(), id="fips").sample(".")
