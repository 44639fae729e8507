"""Rebuild the bundled robin example from three public packages. See README.md beside this file.

Run it with the development environment's Python; it also needs npm.
"""

import json
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray
from affine import Affine

import autologistic as al

TARGET = Path(__file__).parents[1] / "src/autologistic/datasets/files"
NPM_PACKAGES = ("vega-datasets@3.3.1", "us-atlas@3.0.1")
PYPI_PACKAGE = "iris-sample-data==2.5.2"
SPECIES = {
    "American Robin": "present",
    "White-tailed Deer": "deer",
    "American Bullfrog": "bullfrog",
    "Common Gartersnake": "gartersnake",
}
PAST, FUTURE = slice("1970", "1999"), slice("2070", "2099")
SCENARIOS = ("a1b", "e1")
# Half-degree cells around the contiguous United States.
LONGITUDES, LATITUDES = np.arange(-125.25, -66, 0.5), np.arange(49.75, 24, -0.5)
TRANSFORM = Affine(0.5, 0, -125.5, 0, -0.5, 50)


def download(folder):
    subprocess.run(["npm", "pack", "--silent", *NPM_PACKAGES], cwd=folder, check=True)
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", PYPI_PACKAGE]
    subprocess.run(pip, cwd=folder, check=True)
    for archive in folder.glob("*.tgz"):
        with tarfile.open(archive) as package:
            package.extractall(folder, filter="data")
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)


def temperatures(folder):
    layers = {}
    for scenario in SCENARIOS:
        file = folder / f"iris_sample_data/sample_data/{scenario.upper()}_north_america.nc"
        with xarray.open_dataset(file) as model:
            for period, years in (("past", PAST), ("future", FUTURE)):
                kelvin = model["air_temperature"].sel(time=years).astype(float).mean("time")
                fine = kelvin.interp(latitude=LATITUDES, longitude=LONGITUDES + 360)
                layers[f"{scenario}_{period}"] = fine.to_numpy() - 273.15
    return layers


def rain(folder):
    grid = json.loads((folder / "package/data/annual-precip.json").read_text())
    (west, north), (across, down) = grid["translate"], grid["scale"]
    centres = {
        "lat": north + down * (np.arange(grid["height"]) + 0.5),
        "lon": west + across * (np.arange(grid["width"]) + 0.5),
    }
    values = xarray.DataArray(np.reshape(grid["values"], (grid["height"], -1)), centres)
    return values.interp(lat=LATITUDES, lon=LONGITUDES).to_numpy()


def write_raster(file, band, values, unit):
    profile = {"crs": "EPSG:4326", "transform": TRANSFORM, "dtype": "float32", "count": 1}
    height, width = values.shape
    with rasterio.open(
        TARGET / file, "w", "GTiff", width, height, compress="deflate", **profile
    ) as out:
        out.write(values.round(2).astype("float32"), 1)
        out.set_band_description(1, band)
        out.set_band_unit(1, unit)


def counties(folder):
    atlas = folder / "package/counties-10m.json"
    shapes = geopandas.read_file(atlas, layer="counties").set_index("id").rename_axis("fips")
    states = geopandas.read_file(atlas, layer="states").set_index("id")["name"]
    shapes.insert(1, "state", shapes.index.str[:2].map(states))
    # Shared vertices round alike, so borders still match exactly.
    rounded = shapely.transform(shapes.geometry.array, lambda xy: xy.round(5))
    shapes["geometry"] = shapely.make_valid(rounded, method="structure", keep_collapsed=False)
    shares = pd.read_csv(folder / "package/data/species.csv", dtype={"county_id": str})
    # Shannon County became Oglala Lakota County in 2015.
    shares["fips"] = shares["county_id"].str.zfill(5).replace("46113", "46102")
    shares = shares.pivot(index="fips", columns="common_name", values="habitat_yearround_pct")
    present = (shares[list(SPECIES)] > 0).astype("int16").rename(columns=SPECIES)
    return shapes.join(present, how="inner").sort_index().set_crs("EPSG:4269")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        download(folder)
        layers, table = temperatures(folder), counties(folder)
        write_raster("rain.tif", "rain", rain(folder), "mm")
    write_raster("temp.tif", "temp", layers["a1b_past"], "degC")
    for name, values in layers.items():
        write_raster(f"{name}.tif", "temp", values, "degC")
    climate = {name: TARGET / f"{name}.tif" for name in ("temp", "rain", *layers)}
    means = al.read(table, covariates=climate).frame
    table["temp"], table["rain"] = means["temp"].round(2), means["rain"].round(1)
    for scenario in SCENARIOS:
        warming = means[f"{scenario}_future"] - means[f"{scenario}_past"]
        table[f"warming_{scenario}"] = warming.round(2)
    (TARGET / "robin.gpkg").unlink(missing_ok=True)
    table.to_file(TARGET / "robin.gpkg", layer="robin", SPATIAL_INDEX="NO")


if __name__ == "__main__":
    main()
