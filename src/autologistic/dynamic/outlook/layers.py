"""Maps by time as one layer, with the dates that QGIS's temporal controller plays."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.dynamic.data.timeline import Timeline
from autologistic.errors import unknown
from autologistic.gis import StudyArea
from autologistic.gis.output.temporal import write_by_time
from autologistic.notes import UNTRUSTED
from autologistic.text import FilePath

_MAPS_SHOWN = 6
# Times that are neither years nor dates count as days from here.
_FIRST_DAY = pd.Timestamp("2000-01-01")
_MONTHS = 12


def chosen_times(timeline: Timeline, times: Sequence[Any] | None) -> list[int]:
    """The numbers of these times; by default of a few, from the first to the last."""
    if times is None:
        return np.unique(
            np.linspace(0, timeline.count - 1, _MAPS_SHOWN).round().astype(int)
        ).tolist()
    given = [times] if np.isscalar(times) else list(times)
    found = timeline.positions(np.array([timeline.value_of(time) for time in given])).tolist()
    if -1 in found:
        raise unknown("time", given[found.index(-1)], timeline.texts)
    return found


def period_bounds(timeline: Timeline) -> pd.DatetimeIndex:
    """The day on which each time starts, and that after the last."""
    bounds = replace(timeline, count=timeline.count + 1)
    if timeline.unit == "day":
        return pd.DatetimeIndex(bounds.labels)
    months = bounds.values * _MONTHS
    if timeline.unit == "year" and bounds.start >= 1 and np.allclose(months, months.round()):
        since = months.round().astype(np.int64) - 1970 * _MONTHS
        return pd.DatetimeIndex(since.astype("datetime64[M]").astype("datetime64[s]"))
    return _FIRST_DAY + pd.to_timedelta(bounds.values / timeline.step, unit="D").round("D")


def write_series(
    area: StudyArea,
    table: pd.DataFrame,
    timeline: Timeline,
    path: FilePath,
    layer: str | None,
    description: str,
    trusted: bool,
) -> Path:
    """`table` is by time and site, and its first column is a probability."""
    if not trusted:
        table, description = table.assign(trusted=0), f"{UNTRUSTED}. {description}"
    return write_by_time(area, table, period_bounds(timeline), path, layer, description)
