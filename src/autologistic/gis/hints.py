"""What the user says about files that do not say it themselves."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from autologistic.errors import InputError, unknown

_THE_REST = "*"


@dataclass(frozen=True)
class Hints:
    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    nodata: float | None = None
    # Which columns, by name, are worth reading from a large download.
    wanted: Callable[[str], bool] | None = None
    # Whether to read a download's separate list of visits too, which may be far larger.
    events: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not '{self.decimal}'.")
        try:
            object.__setattr__(self, "crs", None if self.crs is None else CRS(self.crs))
        except CRSError:
            raise InputError(
                f"'{self.crs}' is not a known CRS. Give a code such as 'EPSG:4326', or WKT."
            ) from None

    def of_layer(self, name: str | None, nodata: Mapping[str, float]) -> "Hints":
        """For the source of one column, which may have a `nodata` of its own."""
        return replace(self, nodata=nodata[name]) if name is not None and name in nodata else self


def split_nodata(given: Any) -> tuple[float | None, dict[str, float]]:
    """The value for every file, and those for single columns."""
    values = dict(given) if isinstance(given, Mapping) else {_THE_REST: given}
    try:
        numbers = {name: float(value) for name, value in values.items() if value is not None}
    except (TypeError, ValueError):
        raise InputError(
            f"nodata (--nodata) is a number, or one for each named layer; got {given!r}."
        ) from None
    return numbers.pop(_THE_REST, None), numbers


def check_nodata(nodata: Mapping[str, float], layers: Collection[str]) -> None:
    for name in nodata:
        if name not in layers:
            raise unknown("layer for nodata (--nodata) called", name, layers)
