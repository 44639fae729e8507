"""A band of a raster as its source has it. Each reader of a format returns these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from affine import Affine

from autologistic.arrays import Floats
from autologistic.notes import Notes


@dataclass(frozen=True)
class Legend:
    """The class codes that a band lists, with their names if it gives any."""

    #: What lists them, such as "palette".
    source: str
    codes: tuple[int, ...]
    names: Mapping[int, str] = field(default_factory=dict)
    #: False where a band of ordinary numbers could have the same list.
    sure: bool = True
    #: CF's flags may also mark a few special values, such as cloud, among measurements.
    are_flags: bool = False


@dataclass(frozen=True)
class Stored:
    """`fetch` gives rows and columns of the stored numbers, with NaN where declared empty."""

    name: str
    label: str
    shape: tuple[int, int]
    transform: Affine
    crs: Any
    fetch: Callable[[slice, slice], Floats]
    scale: float = 1.0
    offset: float = 0.0
    #: The number that it declares for empty cells, unless that is NaN.
    nodata: float | None = None
    #: The largest number of its type, if it declares no value for empty cells.
    top: float | None = None
    #: The least and the greatest stored value that is data.
    valid: tuple[float, float] | None = None
    #: What NetCDF leaves in cells that were never written.
    default_fill: float | None = None
    #: Codes that stand among measurements for something else, such as cloud.
    flags: tuple[int, ...] = ()
    legend: Legend | None = None
    notes: Notes = ()
    sources: tuple[Path, ...] = ()
