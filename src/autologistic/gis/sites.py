"""The record of a study area, which the code that builds and reads one takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.gis import measures
from autologistic.gis.geometry import are_polygons
from autologistic.gis.grid import Grid
from autologistic.gis.names import resolve
from autologistic.neighborhood import Neighborhood, seam
from autologistic.neighborhood.ids import locate
from autologistic.neighborhood.sites import as_mask
from autologistic.notes import Note, Notes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sites:
    """Sites with their data. `StudyArea` describes the fields, and adds the methods that read."""

    frame: pd.DataFrame
    graph: Neighborhood
    crs: Any = None
    geometry: Any = None
    grid: Grid | None = None
    notes: Notes = ()
    sources: tuple[Path, ...] = ()
    # The columns that count visits or detections, which add up when cells are merged.
    _counts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.notes, *self.graph.notes))))
        paths = dict.fromkeys(Path(path).absolute() for path in self.sources)
        object.__setattr__(self, "sources", tuple(paths))

    def __repr__(self) -> str:
        return (
            f"<StudyArea: {self.n_sites:,} {self._kind}, {self.graph.n_links:,} links "
            f"({self.graph.description}); columns {listing(self.frame.columns, 12) or 'none'}>"
        )

    @property
    def n_sites(self) -> int:
        """The number of sites."""
        return len(self.frame)

    @property
    def _kind(self) -> str:
        if self.geometry is None:
            return "sites" if self.grid is None else "grid cells"
        return "polygons" if are_polygons(self.geometry) else "points"

    def column(self, name: str) -> str:
        """The column's real name, which may be in other case, or cut short by a shapefile.

        Parameters
        ----------
        name : str

        Returns
        -------
        str
            The name in `frame`. It is an error if no column fits, or several do.

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.read(pd.DataFrame({"row": [0, 0], "col": [0, 1], "TEMPERATUR": [9, 12]}))
        >>> area.column("temperature")
        'TEMPERATUR'
        """
        return resolve(name, self.frame.columns)

    def centroids(self) -> Floats | None:
        """The x and y of each site's centre, in `crs`.

        A polygon that the date line splits has the centre of the whole.

        Returns
        -------
        array (sites, 2) or None
            NaN for a site without geometry; None if the sites have no places.

        Examples
        --------
        >>> import autologistic as al
        >>> al.read(pd.DataFrame({"row": [0, 0], "col": [0, 1]})).centroids().tolist()
        [[0.5, 0.5], [1.5, 0.5]]
        """
        if self.grid is not None:
            return self.grid.points()
        if self.geometry is None:
            return None
        return seam.centres(np.asarray(self.geometry), self.crs)

    def areas_km2(self) -> Floats | None:
        """Each site's true area on the ground, whatever the projection does to it.

        Returns
        -------
        array (sites,) or None
            Square kilometres; None for points, and without a CRS.

        Examples
        --------
        >>> import autologistic as al
        >>> cells = pd.DataFrame({"lon": [0.5, 1.5, 0.5, 1.5], "lat": [60.5, 60.5, 59.5, 59.5]})
        >>> al.read(cells).areas_km2().round().tolist()
        [6123.0, 6123.0, 6310.0, 6310.0]
        """
        if self.crs is None or self._kind in ("sites", "points"):
            return None
        if self.grid is not None:
            return measures.cell_areas(self.grid, self.crs) / 1e6
        return measures.polygon_areas(np.asarray(self.geometry), self.crs) / 1e6

    def subset(self, mask: ArrayLike) -> Self:
        """Keep the sites where `mask` is true. Those that lose a neighbour become edge sites.

        Parameters
        ----------
        mask : array or Series of bool
            One for each site. A Series is matched by id.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.read(pd.DataFrame({"row": 0, "col": [0, 1, 2], "temp": [9, 12, 14]}))
        >>> warm = area.subset(area.frame["temp"] > 10)
        >>> list(warm.frame.index), warm.graph.n_links
        ([1, 2], 1)
        """
        keep = as_mask(self._aligned(mask, "The mask"), self.n_sites)
        return replace(
            self,
            frame=self.frame[keep],
            graph=self.graph.subset(keep),
            geometry=None if self.geometry is None else self.geometry[keep],
            grid=None if self.grid is None else self.grid.take(keep),
        )

    def assign(self, /, **columns: ArrayLike | Callable[[pd.DataFrame], ArrayLike]) -> Self:
        """Add or replace columns.

        Parameters
        ----------
        **columns : array, Series, a single value, or a function of the frame
            A Series is matched by id. A function sees the columns before it.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.read(pd.DataFrame({"row": 0, "col": [0, 1, 2], "temp": [9, 12, 14]}))
        >>> area.assign(warm=lambda frame: frame["temp"] > 10).frame["warm"].tolist()
        [False, True, True]
        """
        area = self
        for name, values in columns.items():
            area = area._with_column(name, values(area.frame) if callable(values) else values)
        return area

    def _noting(self, *notes: Note, sources: Iterable[Path] = ()) -> Self:
        return replace(self, notes=(*self.notes, *notes), sources=(*self.sources, *sources))

    def _replaces(self, name: str) -> Notes:
        return (
            (Note("column-replaced", f"The column '{name}' was replaced."),)
            if name in self.frame.columns
            else ()
        )

    def _with_column(self, name: str, values: Any) -> Self:
        frame = self.frame.copy()
        frame[name] = self._aligned(values, f"'{name}'")
        return replace(self, frame=frame, _counts=tuple(c for c in self._counts if c != name))

    def _aligned(self, values: Any, what: str) -> Any:
        ids = self.frame.index
        if isinstance(values, pd.Series) and not values.index.equals(ids):
            rows = locate(ids, values.index) if values.index.is_unique else np.full(len(ids), -1)
            if (rows < 0).any():
                raise InputError(
                    f"{what} is a Series whose index lacks or repeats the sites "
                    f"{listing(ids[rows < 0])}. Index it by the sites' ids, or give an array."
                )
            return values.iloc[rows].set_axis(ids)
        if np.ndim(values) and np.shape(values) != (self.n_sites,):
            raise InputError(
                f"{what} needs {self.n_sites:,} values, but has shape {np.shape(values)}."
            )
        return values


def as_classes(values: Any) -> pd.Categorical:
    """Codes as categories, named 3 and not 3.0."""
    classes = pd.Categorical(values)
    codes = classes.categories
    whole = codes.dtype.kind == "f" and (codes % 1 == 0).all()
    return classes.rename_categories(codes.astype(np.int64)) if whole else classes


Area = TypeVar("Area", bound=Sites)
