"""A CF file gives what it says, and what its xarray object gives."""

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio.shutil
import xarray
from made_files import noted, raster

import autologistic as al
from autologistic import InputError
from autologistic.gis.output import write_layer

VALUES = np.arange(12.0).reshape(3, 4) + 10.25
LON = ("lon", [10.5, 11.5, 12.5, 13.5], {"units": "degrees_east"})
LAT = ("lat", [52.5, 51.5, 50.5], {"units": "degrees_north"})
LAEA = {
    "grid_mapping_name": "lambert_azimuthal_equal_area",
    "longitude_of_projection_origin": 10.0,
    "latitude_of_projection_origin": 52.0,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def written(folder, values=VALUES, x=LON, y=LAT, mapping=None, swapped=False, **attributes):
    format = attributes.pop("format", "NETCDF3_CLASSIC")
    with netCDF4.Dataset(folder / "v.nc", "w", format=format) as file:
        for name, centres, about in (x, y):
            file.createDimension(name, len(centres))
            file.createVariable(name, "f8", name)[:] = centres
            file[name].setncatts(about)
        dimensions = (x[0], y[0]) if swapped else (y[0], x[0])
        fill = attributes.pop("_FillValue", None)
        file.createVariable("v", values.dtype, dimensions, fill_value=fill)
        file["v"][:] = values.T if swapped else values
        file["v"].setncatts(attributes)
        if mapping:
            file.createVariable("crs", "i4").setncatts(mapping)
            file["v"].grid_mapping = "crs"
    return folder / "v.nc"


@pytest.fixture(params=["file", "Dataset", "DataArray", "undecoded"])
def opened(request):
    def source(path):
        if request.param == "file":
            return path
        data = xarray.load_dataset(path, decode_cf=request.param != "undecoded")
        return data["v"] if request.param == "DataArray" else data

    return source


def projected(units, step, start=0):
    return {
        side: (side, start + step * (np.arange(count) + 0.5), {"units": units})
        for side, count in (("x", 4), ("y", 3))
    }


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (LON, LAT),
        (("i", *LON[1:]), ("j", *LAT[1:])),
        (("Longitude", LON[1], {}), ("LAT", LAT[1], {})),
    ],
)
def test_axes_in_either_order_under_any_name(tmp_path, opened, x, y):
    area = al.read(opened(written(tmp_path, x=x, y=y, swapped=True)))
    assert area.frame["v"].tolist() == VALUES.ravel().tolist()
    assert (area.centroids()[1].tolist(), area.crs) == ([11.5, 52.5], 4326)


@pytest.mark.filterwarnings("ignore:variable 'v' has multiple fill values")
@pytest.mark.parametrize(
    ("kind", "empty", "attributes"),
    [
        ("f4", -99.9, {"_FillValue": np.nan, "missing_value": np.float32(-99.9)}),
        ("f4", -99.9, {"missing_value": -99.9}),
        ("f4", -5, {"valid_min": np.float32(10.25)}),
        ("f4", 99, {"valid_max": np.float32(21.25)}),
        ("i2", 9000, {"scale_factor": np.float32(0.01), "valid_range": np.int16([0, 3000])}),
        ("i2", 9000, {"scale_factor": 0.01, "valid_range": np.float32([0, 30])}),
        ("i2", -32767, {"scale_factor": 0.01}),
        ("i1", -1, {"scale_factor": 0.125, "_Unsigned": "true", "_FillValue": -1}),
    ],
)
def test_missing_values(tmp_path, opened, kind, empty, attributes):
    values = VALUES / attributes.get("scale_factor", 1)
    values = (values if kind == "f4" else values.round().astype(int)).astype(kind)
    values[1, 1] = empty
    found = al.read(opened(written(tmp_path, values, **attributes))).frame["v"]
    assert np.allclose(found, np.delete(VALUES, 5))


@pytest.mark.parametrize("false_easting", [4321, 4_321_000])
def test_axes_in_kilometres(tmp_path, opened, false_easting):
    axes = {**projected("km", 10), "x": projected("km", 10, 4321 - 5)["x"]}
    area = al.read(
        opened(written(tmp_path, mapping=LAEA | {"false_easting": false_easting}, **axes))
    )
    assert np.allclose(area.areas_km2(), 100)
    to_degrees = pyproj.Transformer.from_crs(area.crs, 4326, always_xy=True)
    assert to_degrees.transform(*area.centroids()[0])[0] == pytest.approx(10)


@pytest.mark.parametrize(("units", "step"), [("meter", 10_000), ("km", 10)])
def test_projected_axes_without_a_mapping(tmp_path, opened, units, step):
    x = ("easting", step * (430.5 + np.arange(4)), {"units": units})
    y = ("northing", step * (312.5 - np.arange(3)), {"units": units})
    source = opened(written(tmp_path, x=x, y=y))
    area = al.read(source, crs=3035)
    assert (area.grid.transform.c, area.grid.transform.a) == (4_300_000, 10_000)
    assert area.frame["v"].iloc[0] == 10.25
    assert area.areas_km2().sum() == pytest.approx(1200)
    with pytest.raises(InputError, match="longitude and latitude"):
        al.read(source, crs=4326)


def test_a_rotated_pole(tmp_path, opened):
    rlon, rlat = np.arange(-10, 0, 0.5), np.arange(-5, 5, 0.5)
    axes = {"x": ("rlon", rlon, {"units": "degrees"}), "y": ("rlat", rlat, {"units": "degrees"})}
    values = rlon + 0 * rlat[:, None]
    sites = al.read(pd.DataFrame({"lon": [10.3, 12.1, 13.4], "lat": [50.2, 52.7, 51.1]}))
    to_grid = pyproj.Transformer.from_crs(4326, pyproj.CRS.from_cf(ROTATED), always_xy=True)
    source = opened(written(tmp_path, values, mapping=ROTATED, **axes))
    expected = to_grid.transform(*sites.centroids().T)[0]
    assert np.allclose(sites.sample(source, interpolate=True), expected)
    area = al.read(source)
    with rasterio.open(write_layer(area, area.frame, tmp_path / "out.tif")) as file:
        assert "ob_tran" in file.crs.to_proj4()
    with pytest.raises(InputError, match="rotated pole"):
        al.read(opened(written(tmp_path, values, **axes)), crs=4326)


def test_uneven_axes_are_refused(tmp_path, opened):
    mercator = np.degrees(np.arctan(np.sinh(np.linspace(0.55, 1.5, 300))))
    for lat in ([52.5, 51.9, 50.5], mercator):
        with pytest.raises(InputError, match=r"'lat'.*not evenly spaced"):
            al.read(opened(written(tmp_path, np.ones((len(lat), 4)), y=("lat", lat, LAT[2]))))


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 3, 0, 1]])
def test_longitudes_that_jump_at_the_date_line(tmp_path, opened, order):
    x = ("lon", np.array([178.5, 179.5, -179.5, -178.5])[order], LON[2])
    area = al.read(opened(written(tmp_path, VALUES[:, order], x=x)))
    assert area.frame["v"].tolist() == VALUES.ravel().tolist()
    assert area.centroids()[0, 0] % 360 == 178.5


def test_coordinates_in_two_dimensions():
    lon, lat = np.meshgrid(LON[1], LAT[1])

    def data(shear):
        fields = {"v": VALUES, "lon": lon + shear * lat, "lat": lat}
        return xarray.Dataset({name: (("j", "i"), values) for name, values in fields.items()})

    assert al.read(data(0)).centroids()[1].tolist() == [11.5, 52.5]
    with pytest.raises(InputError, match="curvilinear"):
        al.read(data(0.5))


def test_a_crs_that_is_named_undefined(tmp_path, opened):
    crs = pyproj.CRS.from_cf(LAEA)
    assert crs.name == "undefined"
    assert al.read(opened(written(tmp_path, mapping=LAEA, **projected("m", 1000)))).crs.is_projected
    assert al.read(raster(tmp_path / "a.tif", VALUES, crs=crs.to_wkt())).crs.is_projected


def test_a_file_that_gdal_wrote(tmp_path):
    tif = raster(tmp_path / "a.tif", VALUES, nodata=15.25)
    rasterio.shutil.copy(tif, tmp_path / "a.nc", driver="netCDF")
    first, second = al.read(tif), al.read(tmp_path / "a.nc")
    assert (second.crs, second.grid.transform) == (first.crs, first.grid.transform)
    assert np.array_equal(second.frame, first.frame)


@pytest.mark.parametrize("format", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("records", [(), ("v",), ("v", "w")])
def test_a_file_that_is_cut_short(tmp_path, format, records):
    path = tmp_path / "v.nc"
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{format}") as file:
        file.history = "a long header " * 30
        file.createDimension("time", None if records else 3)
        for name, centres, _ in (("lon", LON[1][:3], {}), LAT):
            file.createDimension(name, 3)
            file.createVariable(name, "f8", name)[:] = centres
        for name in records or "v":
            file.createVariable(name, "i2", ("time", "lat", "lon"))[:] = np.full((3, 3, 3), 0x0707)
    whole = path.read_bytes()
    end = whole.rindex(b"\x07") + 1
    path.write_bytes(whole[:end])
    assert set(al.read(f"{path}:v:3").frame["v"]) == {0x0707}
    for size in (end - 1, end - 30, 600, 100, 10):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"v\.nc is cut short"):
            al.read(f"{path}:v:1")


def with_bounds(path, **bounds):
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("ends", 2)
        for name, pairs in bounds.items():
            file.createVariable(f"{name}_bnds", "f8", (name, "ends"))[:] = pairs
            file[name].bounds = f"{name}_bnds"
    return path


@pytest.mark.parametrize("reach", [(0, 1), (0, -1), (-0.5, 0.5)])
def test_bounds_place_the_cells(tmp_path, opened, reach):
    lon, lat = (np.add.outer(axis[1], reach) for axis in (LON, LAT))
    area = al.read(opened(with_bounds(written(tmp_path), lon=lon, lat=lat)))
    assert area.grid.bounds == (lon.min(), lat.min(), lon.max(), lat.max())
    assert area.frame["v"].tolist() == VALUES.ravel().tolist()


def test_bounds_that_wrap_or_end_at_the_poles_move_nothing(tmp_path):
    lon, lat = np.arange(0, 360, 10.0), np.arange(-90, 91, 10.0)
    path = written(tmp_path, np.ones((19, 36)), ("lon", lon, LON[2]), ("lat", lat, LAT[2]))
    before = al.read(path).grid.transform
    ends = {
        "lon": np.add.outer(lon, (-5, 5)) % 360,
        "lat": np.add.outer(lat, (-5, 5)).clip(-90, 90),
    }
    assert al.read(with_bounds(path, **ends)).grid.transform == before


def test_bounds_give_the_height_of_a_single_row(tmp_path):
    path = with_bounds(written(tmp_path, VALUES[:1], y=("lat", [50], LAT[2])), lat=[[50, 53]])
    assert al.read(path).grid.bounds == (10, 50, 14, 53)


@pytest.mark.parametrize(
    ("kind", "scale", "offset"),
    [("i2", 0.001, 280), ("u2", 0.01, 0), ("i4", 1, 0), ("i2", np.float32(1e-4), np.float32(280))],
)
def test_cells_that_were_never_written(tmp_path, opened, kind, scale, offset):
    values = np.ma.masked_array(np.linspace(30_000, 100, 12).reshape(3, 4).astype(kind))
    values[0] = -30_000 if kind == "i2" else 30_000
    values[2] = np.ma.masked
    path = written(tmp_path, values, format="NETCDF4", scale_factor=scale, add_offset=offset)
    with netCDF4.Dataset(path) as file:
        expected = file["v"][:].compressed()
    area = al.read(opened(path))
    assert len(expected) == 8 and np.allclose(area.frame["v"], expected)
    assert noted(area, "4 cells", "never written")
    assert al.read(path, nodata=np.nan).n_sites == 12


@pytest.mark.parametrize("with_times", [False, True])
def test_one_map_of_a_billion(tmp_path, with_times):
    with netCDF4.Dataset(path := written(tmp_path, format="NETCDF4"), "a") as file:
        file.createDimension("time", 10**9)
        file.createVariable("tas", "f4", ("time", "lat", "lon"), chunksizes=(1, 3, 4))[6] = VALUES
        if with_times:
            file.createVariable("time", "f8", "time", chunksizes=(100,))
    assert al.read(f"{path}:tas:7").frame["tas"].tolist() == VALUES.ravel().tolist()
    with pytest.raises(InputError, match=r"1,000,000,000 steps.*v\.nc:tas:1"):
        al.read(f"{path}:tas")


def test_time_and_depth_are_chosen_each_on_its_own(tmp_path):
    values = np.add.outer([[10.0, 4], [20, 5], [30, 6]], np.zeros((3, 4)))
    axes = {"lon": LON, "lat": LAT, "depth": ("depth", [0, 500], {"units": "m"})}
    sea = xarray.Dataset({"t": (("time", "depth", "lat", "lon"), values)}, axes)
    sea.to_netcdf(path := tmp_path / "sea.nc")
    with pytest.raises(InputError, match=r"'time' \(3 steps\) and 'depth'.*sea\.nc:t:1:1"):
        al.read(f"{path}:t:2")
    for source in (f"{path}:t:2:2", f"{path}:2:2", f"{path}:t:t_4"):
        area = al.read(source)
        assert set(area.frame["t"]) == {5} and noted(area, "step 2 of time and depth 500 m")
    assert set(area.sample(sea["t"], band="3:1")) == {30}
    assert set(area.sample(sea["t"].isel(depth=[1]), band=3)) == {6}
    assert noted(al.read(path), "sea.nc:t:3:1", "depth 0 m")
    with pytest.raises(InputError, match=r"'depth'.*1 to 2"):
        al.read(f"{path}:t:1:3")


@pytest.mark.parametrize(
    ("kind", "projection"),
    [("lambert_conformal_conic", "lcc"), ("albers_conical_equal_area", "aea")],
)
@pytest.mark.parametrize("origin", [25.0, 40.0])
def test_a_cone_with_one_standard_parallel(tmp_path, kind, projection, origin):
    mapping = {"grid_mapping_name": kind, "standard_parallel": 25.0}
    mapping |= {"latitude_of_projection_origin": origin, "longitude_of_central_meridian": -95.0}
    area = al.read(written(tmp_path, mapping=mapping, **projected("km", 300)))
    expected = pyproj.Proj(proj=projection, lat_1=25, lat_2=25, lat_0=origin, lon_0=-95)
    xy = area.centroids().T
    assert np.allclose(pyproj.Proj(area.crs)(*xy, inverse=True), expected(*xy, inverse=True))


@pytest.mark.parametrize("text", ["wgs: lat lon crs: x y", "crs: y x wgs: lat lon"])
def test_the_mapping_that_names_the_axes_is_taken(tmp_path, opened, text):
    path = written(tmp_path, mapping=pyproj.CRS(27700).to_cf(), **projected("m", 1000, 400_000))
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("wgs", "i4").setncatts(pyproj.CRS(4326).to_cf())
        file["v"].grid_mapping = text
    assert al.read(opened(path)).crs == 27700


def test_a_given_crs_stands_in_for_a_mapping_that_cannot_be_that_of_the_axes(tmp_path):
    path = written(tmp_path, mapping=pyproj.CRS(4326).to_cf(), **projected("m", 1000, 400_000))
    with pytest.raises(InputError, match="Give the right crs"):
        al.read(path)
    assert al.read(path, crs=27700).crs == 27700
