"""What the user says about files that do not say it themselves."""

from dataclasses import dataclass
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from autologistic.errors import InputError


@dataclass(frozen=True)
class Hints:
    crs: Any = None
    encoding: str | None = None
    decimal: str | None = None
    nodata: float | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not '{self.decimal}'.")
        try:
            object.__setattr__(self, "crs", None if self.crs is None else CRS(self.crs))
        except CRSError:
            raise InputError(
                f"'{self.crs}' is not a known CRS. Give a code such as 'EPSG:4326', or WKT."
            ) from None
