"""The settings under which GDAL reads and writes rasters."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rasterio
from rasterio.env import GDALDataFinder, PROJDataFinder, set_proj_data_search_path
from rasterio.errors import CRSError

from autologistic.errors import InputError


@contextmanager
def gdal_settings(**options: Any) -> Iterator[None]:
    """A `rasterio.Env` that uses rasterio's own data files, where it comes with them.

    QGIS and other programs point PROJ_DATA, PROJ_LIB and GDAL_DATA at theirs. rasterio heeds that,
    and with the files of another version it loses every CRS. The variables are left as they are.
    """
    if own := GDALDataFinder().search_wheel():
        options["GDAL_DATA"] = own
    with rasterio.Env(**options):
        if variables := [name for name in ("PROJ_DATA", "PROJ_LIB") if name in os.environ]:
            _use_own_proj_data(variables[0])
        yield


def _use_own_proj_data(variable: str) -> None:
    if own := PROJDataFinder().search_wheel():
        set_proj_data_search_path(own)
        return
    try:
        rasterio.CRS.from_epsg(4326)
    except CRSError:
        raise InputError(
            f"The environment variable {variable} points to '{os.environ[variable]}', which does "
            "not hold the PROJ data that rasterio needs. Unset it, and try again."
        ) from None
