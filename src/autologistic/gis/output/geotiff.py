"""Cloud-optimised GeoTIFFs, one named band for each column."""

from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import rasterio
import rasterio.shutil
from rasterio.io import MemoryFile

from autologistic.drafts import discard, together
from autologistic.errors import InputError, listing
from autologistic.gis.output.atomic import write_bytes
from autologistic.gis.sites import Sites

_MOST_PLAIN, _CACHE_BYTES = 2_000_000, 2**27


def write_geotiff(
    parts: Iterable[tuple[Sites, pd.DataFrame]], path: Path, description: Callable[[], str]
) -> None:
    """Write 32-bit bands, with NaN outside the sites. The `parts` are bands of rows of one grid.

    Only one part is held at a time, beside the compressed file. `description` is asked for last.
    """
    parts = iter(parts)
    area, table = next(parts)
    if (grid := area.grid) is None:
        raise InputError(
            f"Cannot write '{path.name}': the sites are not the cells of a grid. "
            "Write .gpkg or .csv instead."
        )
    text = [name for name, column in table.items() if not pd.api.types.is_numeric_dtype(column)]
    if text:
        raise InputError(f"A GeoTIFF holds only numbers, and {listing(text)} is text. Write .gpkg.")
    profile = {
        "driver": "GTiff",
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": table.shape[1],
        "dtype": "float32",
        "nodata": np.nan,
        "crs": None if area.crs is None else area.crs.to_wkt(),
        "transform": grid.transform,
        "interleave": "band",
        "blockysize": 1,
        "bigtiff": "if_safer",
        **(
            {"compress": "deflate", "zlevel": 1}
            if grid.shape[0] * grid.shape[1] > _MOST_PLAIN
            else {}
        ),
    }
    # Averaged overviews would hold values that a presence band has no colour for.
    final = {"compress": "deflate", "predictor": "yes", "overview_resampling": "nearest"}
    # On a full disk GDAL cuts the file short without an error, so it writes to memory instead.
    folder = uuid4().hex
    with (
        MemoryFile(dirname=folder, filename="rows.tif") as rows,
        MemoryFile(dirname=folder, filename="map.tif") as tiff,
        MemoryFile(dirname=folder, filename="map.tif.aux.xml") as extra,
        rasterio.Env(CPL_TMPDIR=f"/vsimem/{folder}", GDAL_CACHEMAX=_CACHE_BYTES),
        together(),
    ):
        with rows.open(**profile) as raster:
            raster.descriptions = tuple(map(str, table.columns))
            for part in chain([(area, table)], parts):
                _write_rows(raster, *part)
            if told := description():
                raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=told)
        rasterio.shutil.copy(rows.name, tiff.name, driver="COG", **final)
        write_bytes(bytes(tiff.getbuffer()), path)
        # GDAL would trust the statistics and overviews that QGIS cached for the old file.
        discard(Path(f"{path}.ovr"), Path(f"{path}.aux.xml"))
        # GDAL keeps a CRS that GeoTIFF cannot express, such as a rotated pole, beside the file.
        if len(extra):
            write_bytes(bytes(extra.getbuffer()), f"{path}.aux.xml")


def _write_rows(raster: Any, area: Sites, table: pd.DataFrame) -> None:
    assert area.grid is not None
    rows, cols, top = area.grid.rows, area.grid.cols, int(area.grid.rows.min())
    image = np.full((int(rows.max()) + 1 - top, raster.width), np.nan, dtype=np.float32)
    for band, (_, column) in enumerate(table.items(), start=1):
        image[rows - top, cols] = column.to_numpy(dtype=np.float32, na_value=np.nan)
        raster.write(image, band, window=((top, top + len(image)), (0, raster.width)))
