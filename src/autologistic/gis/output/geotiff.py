"""Cloud-optimised GeoTIFFs, one named band for each column."""

from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import rasterio
from rasterio.io import MemoryFile

from autologistic.drafts import discard, together
from autologistic.errors import InputError, listing
from autologistic.gis.output.atomic import write_bytes
from autologistic.gis.sites import Sites


def write_geotiff(area: Sites, table: pd.DataFrame, path: Path, description: str) -> None:
    """Write 32-bit bands on the area's grid, with NaN outside the sites."""
    grid = area.grid
    if grid is None:
        raise InputError(
            f"Cannot write '{path.name}': the sites are not the cells of a grid. "
            "Write .gpkg or .csv instead."
        )
    text = [name for name, column in table.items() if not pd.api.types.is_numeric_dtype(column)]
    if text:
        raise InputError(f"A GeoTIFF holds only numbers, and {listing(text)} is text. Write .gpkg.")
    profile = {
        "driver": "COG",
        "height": grid.shape[0],
        "width": grid.shape[1],
        "count": table.shape[1],
        "dtype": "float32",
        "nodata": np.nan,
        "crs": None if area.crs is None else area.crs.to_wkt(),
        "transform": grid.transform,
        "compress": "deflate",
        "predictor": "yes",
        # Averaged overviews would hold values that a presence band has no colour for.
        "overview_resampling": "nearest",
    }
    # On a full disk GDAL cuts the file short without an error, so it writes to memory instead.
    folder = uuid4().hex
    with (
        MemoryFile(dirname=folder, filename="map.tif") as tiff,
        MemoryFile(dirname=folder, filename="map.tif.aux.xml") as extra,
        rasterio.Env(CPL_TMPDIR=f"/vsimem/{folder}"),
        together(),
    ):
        with tiff.open(**profile) as raster:
            image = np.full(grid.shape, np.nan, dtype=np.float32)
            for band, (name, column) in enumerate(table.items(), start=1):
                image[grid.rows, grid.cols] = column.to_numpy(dtype=np.float32, na_value=np.nan)
                raster.write(image, band)
                raster.set_band_description(band, str(name))
            if description:
                raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=description)
        write_bytes(bytes(tiff.getbuffer()), path)
        # GDAL would trust the statistics and overviews that QGIS cached for the old file.
        discard(Path(f"{path}.ovr"), Path(f"{path}.aux.xml"))
        # GDAL keeps a CRS that GeoTIFF cannot express, such as a rotated pole, beside the file.
        if len(extra):
            write_bytes(bytes(extra.getbuffer()), f"{path}.aux.xml")
