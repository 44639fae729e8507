"""A small simulated study area of square polygons, and rasters to lay over it."""

import geopandas
import numpy as np
import rasterio
import shapely
from scipy.special import expit

WEST, NORTH, STEP = -100.0, 45.0, 0.5


def squares(rows=7, columns=8, seed=0):
    """Warmer to the south, where `present` is rarer. The ids have leading zeros."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(rows * columns), columns)
    x, y = WEST + column * STEP, NORTH - row * STEP
    temp = (8 + 6 * row / rows + rng.normal(0, 0.7, len(row))).round(3)
    return geopandas.GeoDataFrame(
        {
            "code": [f"{number:03}" for number in range(len(row))],
            "temp": temp,
            "rain": rng.uniform(400, 900, len(row)).round(),
            "soil": rng.choice(["clay", "peat", "sand"], len(row)),
            "present": (rng.random(len(row)) < expit(0.6 * (11 - temp))).astype(int),
        },
        geometry=shapely.box(x, y - STEP, x + STEP, y),
        crs="EPSG:4326",
    )


def write_raster(path, shape=(7, 8), **bands):
    """One cell on each square."""
    transform = rasterio.Affine(STEP, 0, WEST, 0, -STEP, NORTH)
    size = {"height": shape[0], "width": shape[1], "count": len(bands), "dtype": "float64"}
    with rasterio.open(
        path, "w", crs="EPSG:4326", transform=transform, nodata=np.nan, **size
    ) as file:
        for number, (name, values) in enumerate(bands.items(), 1):
            file.write(np.broadcast_to(values, shape[0] * shape[1]).reshape(shape), number)
            file.set_band_description(number, name)
    return str(path)


def flora(count=4):
    """The squares, with the species sp_0, sp_1, ... in place of `present`."""
    frame, rng = squares().drop(columns="present"), np.random.default_rng(1)
    for number in range(count):
        chance = expit((-1) ** number * 0.5 * (frame.temp - 11))
        frame[f"sp_{number}"] = (rng.random(len(frame)) < chance).astype(int)
    return frame
