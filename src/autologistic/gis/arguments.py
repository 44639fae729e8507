"""Names for the types that the calls which read take."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

import pandas as pd
import shapely
from pyproj import CRS
from scipy import sparse

from autologistic.arrays import Array
from autologistic.neighborhood import Neighborhood
from autologistic.text import FilePath

if TYPE_CHECKING:
    import libpysal


class Labelled(Protocol):
    """An xarray DataArray or Dataset. xarray itself need not be installed."""

    @property
    def dims(self) -> Collection[Hashable]: ...

    @property
    def coords(self) -> Mapping[Hashable, object]: ...


CrsLike: TypeAlias = str | int | CRS
Names: TypeAlias = str | Collection[str]
RasterSource: TypeAlias = FilePath | Labelled
Rasters: TypeAlias = (
    RasterSource | Mapping[str, RasterSource] | Sequence[RasterSource | Mapping[str, RasterSource]]
)
TableSource: TypeAlias = FilePath | pd.DataFrame
# A GeoSeries is a Series, and a GeoDataFrame a DataFrame.
Shapes: TypeAlias = TableSource | pd.Series | shapely.Geometry
PresenceSource: TypeAlias = Shapes | Labelled | Collection[Hashable]
Box: TypeAlias = tuple[float, float, float, float]
Where: TypeAlias = Mapping[str, Hashable | slice | Collection[Hashable]]
NoData: TypeAlias = float | Mapping[str, float]
Links: TypeAlias = (
    "FilePath | Neighborhood | Array | sparse.sparray | libpysal.graph.Graph | libpysal.weights.W"
)
