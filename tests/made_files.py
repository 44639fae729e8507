"""Small maps and rasters, made on the spot."""

import geopandas
import numpy as np
import rasterio
import shapely
from affine import Affine

UTM = "EPSG:32614"
WEST, NORTH, CELL = 500_000, 4_300_000, 1000
TRANSFORM = Affine(CELL, 0, WEST, 0, -CELL, NORTH)


def cell(row, col, rows=1, cols=1):
    """The box over these cells of TRANSFORM."""
    west, north = WEST + col * CELL, NORTH - row * CELL
    return shapely.box(west, north - rows * CELL, west + cols * CELL, north)


def counties():
    """Three rows of four squares, with ids that begin with a zero."""
    return geopandas.GeoDataFrame(
        {
            "fips": [f"0{1001 + 2 * n}" for n in range(12)],
            "name": ["Doña Ana", "Québec", *"CDEFGHIJKL"],
            "temperature": np.arange(12) * 1.25 - 3,
            "present": [1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0],
        },
        geometry=[cell(row, col) for row in range(3) for col in range(4)],
        crs=UTM,
    )


def mosaic(count, seed=0):
    """Irregular polygons that fill a square of 100 km."""
    frame = cell(0, 0, 100, 100)
    xy = np.random.default_rng(seed).uniform(frame.bounds[:2], frame.bounds[2:], (count, 2))
    cells = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame, ordered=True)
    return geopandas.GeoSeries(shapely.intersection(shapely.get_parts(cells), frame), crs=UTM)


def raster(path, values, transform=TRANSFORM, crs=UTM, names=(), driver="GTiff", **profile):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", driver, width, height, count, crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path


def linked(graph):
    """The pairs of neighbours, by id."""
    entries = graph.matrix.tocoo()
    return {frozenset(graph.ids[[a, b]]) for a, b in zip(entries.row, entries.col, strict=True)}


def noted(subject, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in subject.notes)
