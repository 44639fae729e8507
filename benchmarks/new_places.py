"""From 2,000 plots to a large raster. Each map is made in a process of its own."""

import json
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import geopandas
import numpy as np
import rasterio

import autologistic as al
from autologistic.arrays import Floats
from benchmarks.released import COMMIT, versions

PLOTS, WIDTH = 2_000, 300_000


def _warmth(x: Floats, y: Floats) -> Floats:
    return np.sin(x / 23_000) + np.cos(y / 37_000)


def _write_raster(side: int, path: Path) -> None:
    cell, shape = WIDTH / side, {"height": side, "width": side, "count": 1, "dtype": "float32"}
    place = {"crs": "EPSG:5070", "transform": rasterio.Affine(cell, 0, 0, 0, -cell, WIDTH)}
    centres = (np.arange(side) + 0.5) * cell
    with rasterio.open(path, "w", **shape, **place) as file:
        file.write(_warmth(centres, centres[::-1, None]), 1)


def _mapped(raster: Path, how: str) -> dict[str, float]:
    x, y = np.random.default_rng(1).uniform(0, WIDTH, (2, PLOTS))
    columns = {"warmth": _warmth(x, y), "present": 0}
    plots = geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=5070)
    blank = al.Autologistic.from_formula("present ~ warmth", plots)
    fit = blank.with_response(blank.simulate([-1.2, 0.6, 0.4], seed=1)[0]).fit(seed=1)
    # A small map comes first, so that no compiling is timed.
    fit.to_file(
        raster.with_name("first.tif"), area=al.read({"warmth": raster.with_name("small.tif")})
    )
    start, layers = time.process_time(), {"warmth": raster}
    area = al.read(layers) if how == "read" else layers
    fit.to_file(raster.with_name("map.tif"), area=area, interval=0.95 if how == "limits" else None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return {"seconds": time.process_time() - start, "gigabytes": peak}


def plots_to_rasters() -> Iterator[str]:
    yield "| Cells | Version | Intervals | CPU time, s | Share of the first | Peak memory, GB |"
    yield "|---|---|---|---|---|---|"
    with versions() as (then, now), tempfile.TemporaryDirectory() as name:
        raster, first = Path(name, "large.tif"), 0.0
        _write_raster(30, raster.with_name("small.tif"))
        runs = [
            (1000, then, "read"),
            (1000, now, "paths"),
            (1000, now, "limits"),
            (3163, now, "paths"),
        ]
        for side, version, how in runs:
            _write_raster(side, raster)
            found = json.loads(version.python(["-m", __name__, raster, how]).printed)
            first = first or found["seconds"]
            yield (
                f"| {side**2:,} | {COMMIT if version is then else 'this one'} | "
                f"{'yes' if how == 'limits' else 'no'} | {found['seconds']:.1f} | "
                f"{found['seconds'] / first:.2f} | {found['gigabytes']:.2f} |"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(_mapped(Path(sys.argv[1]), sys.argv[2])))
