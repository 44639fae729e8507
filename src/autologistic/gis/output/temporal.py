"""A layer that changes with time, styled so that QGIS's temporal controller plays it."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pandas as pd

from autologistic.gis.output.layers import is_raster_file, write_styled
from autologistic.gis.output.scales import Scale
from autologistic.gis.sites import Sites
from autologistic.text import FilePath

_SCALE = Scale("probability", 0.0, 1.0)
# QGIS's numbers for its modes: two fields of dates, and a fixed period for each band.
_BY_FIELDS, _BY_BAND = "2", "3"


def write_by_time(
    area: Sites,
    table: pd.DataFrame,
    bounds: pd.DatetimeIndex,
    path: FilePath,
    layer: str | None,
    description: str,
) -> Path:
    """`table` is by time and site, and its first column is a probability.

    Each time runs from one of the `bounds` to the next. A raster gets a band for each time, and
    any other format a row for each time and site.
    """
    count, shown, times = len(bounds) - 1, table.columns[0], table.index.unique("time")
    if is_raster_file(path):
        names = [str(time).removesuffix(" 00:00:00") for time in times]
        bands = pd.DataFrame(table[shown].to_numpy().reshape(count, -1).T, columns=names)
        styles = {names[-1]: _SCALE}
        return write_styled(area, bands, path, styles, layer, description, _of_bands(bounds))
    rows = np.tile(np.arange(area.n_sites), count)
    repeated = replace(
        area,
        frame=area.frame.iloc[rows, :0],
        geometry=None if area.geometry is None else area.geometry.iloc[rows],
        grid=None if area.grid is None else area.grid.take(rows),
    )
    when = {"time": times, "start": bounds[:-1], "end": bounds[1:]}
    long = pd.DataFrame({name: each.repeat(area.n_sites) for name, each in when.items()})
    long = pd.concat([long, table.reset_index(drop=True)], axis=1)
    return write_styled(repeated, long, path, {shown: _SCALE}, layer, description, _of_fields())


def _of_fields() -> Element:
    """A feature shows from its start until just before its end."""
    fields = {"startField": "start", "endField": "end", "limitMode": "0", "accumulate": "0"}
    return Element("temporal", fields, enabled="1", mode=_BY_FIELDS)


def _of_bands(bounds: pd.DatetimeIndex) -> Element:
    """QGIS plays these from version 3.38."""
    temporal = Element("temporal", enabled="1", mode=_BY_BAND, fetchMode="0", bandNumber="1")
    ranges = SubElement(temporal, "ranges")
    for band, (start, end) in enumerate(pairwise(bounds), 1):
        period = {"begin": f"{start.isoformat()}Z", "end": f"{end.isoformat()}Z"}
        SubElement(ranges, "range", period, band=str(band), includeBeginning="1", includeEnd="0")
    return temporal
