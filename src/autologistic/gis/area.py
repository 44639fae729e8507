"""The `StudyArea`: sites with their data, their places and their neighbours."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, unknown, warn
from autologistic.gis.geometry import are_polygons
from autologistic.gis.grid import Grid
from autologistic.gis.hints import Hints
from autologistic.gis.names import resolve
from autologistic.neighborhood import Neighborhood
from autologistic.neighborhood.ids import locate
from autologistic.neighborhood.sites import as_mask

# The modules that do the work make study areas themselves, so methods import them when called.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyArea:
    """Sites with their data. Make one with `read` or `from_frame`; methods return a new one.

    Attributes
    ----------
    frame : pandas.DataFrame
        One row a site, in the input's order, with the ids as its index.
    graph : Neighborhood
    crs : pyproj.CRS or None
    geometry : geopandas.GeoSeries or None
        The polygons or points, if the sites are such.
    grid : Grid or None
        The cells, if the sites are such.
    notes : tuple of str
        All that was repaired, dropped or assumed, the graph's notes included.
    sources : tuple of Path
        The files that were read. No output replaces one.
    """

    frame: pd.DataFrame
    graph: Neighborhood
    crs: Any = None
    geometry: Any = None
    grid: Grid | None = None
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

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
        return len(self.frame)

    @property
    def _kind(self) -> str:
        if self.geometry is None:
            return "sites" if self.grid is None else "grid cells"
        return "polygons" if are_polygons(self.geometry) else "points"

    @staticmethod
    def from_frame(
        frame: pd.DataFrame,
        graph: Any = None,
        *,
        neighbors: Any = None,
        id: Any = None,
        crs: Any = None,
    ) -> "StudyArea":
        """Make a study area of a (Geo)DataFrame. `read` takes frames too, and has more options.

        Without a `graph`, one is built from the geometry, or from columns of coordinates.
        """
        from autologistic.gis import building, features, vectors

        if graph is not None and neighbors is not None:
            raise InputError("Give either a graph or neighbors, not both.")
        links, hints = neighbors if graph is None else graph, Hints(crs)
        table = vectors.open_rows(frame, hints)
        found = features.prepare(table, hints, id=id, locate=building.is_rule(links))
        return building.from_features(found, links)

    def describe(self) -> str:
        """The sites, links, columns and notes in words, as ``autologistic check`` prints them."""
        from autologistic.gis.description import describe

        return describe(self)

    def column(self, name: str) -> str:
        """The column's real name, which may be in other case, or cut short by a shapefile."""
        return resolve(name, self.frame.columns)

    def centroids(self) -> Floats | None:
        """The x and y of each site's centre, in `crs`; None if the sites have no places."""
        if self.grid is not None:
            return self.grid.points()
        if self.geometry is None:
            return None
        from autologistic.neighborhood.polygons import centroids

        return centroids(np.asarray(self.geometry))

    def areas_km2(self) -> Floats | None:
        """Each site's true area on the ground; None for points, and without a CRS."""
        from autologistic.gis import measures

        if self.crs is None or self._kind in ("sites", "points"):
            return None
        if self.grid is not None:
            return measures.cell_areas(self.grid, self.crs) / 1e6
        return measures.polygon_areas(np.asarray(self.geometry), self.crs) / 1e6

    def subset(self, mask: Any) -> "StudyArea":
        """Keep the sites where `mask` is true. Those that lose a neighbour become edge sites."""
        keep = as_mask(self._aligned(mask, "The mask"), self.n_sites)
        return replace(
            self,
            frame=self.frame[keep],
            graph=self.graph.subset(keep),
            geometry=None if self.geometry is None else self.geometry[keep],
            grid=None if self.grid is None else self.grid.take(keep),
        )

    def assign(self, /, **columns: Any) -> "StudyArea":
        """Add or replace columns: arrays, Series matched by id, or functions of the frame."""
        area = self
        for name, values in columns.items():
            area = area._with_column(name, values(area.frame) if callable(values) else values)
        return area

    def with_graph(self, graph: Any) -> "StudyArea":
        """The same sites with other links: a graph, a weights file, or a rule such as "queen"."""
        from autologistic.gis import building

        if building.is_rule(graph) and self._kind == "sites":
            raise InputError(f"'{graph}' neighbours need sites with geometry. Give a graph.")
        notes = tuple(note for note in self.notes if note not in self.graph.notes)
        return building.assemble(
            self.frame, self.geometry, self.grid, self.crs, notes, self.sources, neighbors=graph
        )

    def sample(
        self,
        source: Any,
        *,
        band: str | int | None = None,
        categorical: bool = False,
        interpolate: bool = False,
        fill: bool = False,
        crs: Any = None,
        nodata: float | None = None,
    ) -> Floats:
        """A raster's area-weighted mean at each site; NaN where it has no data.

        What was assumed or left uncovered is issued as a warning.

        Parameters
        ----------
        source : path, "path:band", "path:variable:band", or an xarray object
        band : str or int, optional
            A name, or a number from 1.
        categorical : bool
            Take the commonest value instead.
        interpolate : bool
            Interpolate bilinearly at each site's centre instead, for cells far larger than sites.
        fill : bool
            Give a site without data the nearest value, up to two of the raster's cells away.
        crs, nodata : optional
            For a raster that does not declare them.
        """
        from autologistic.gis.alignment import sample

        hints = Hints(crs, nodata=nodata)
        found = sample(
            self,
            source,
            hints,
            band=band,
            categorical=categorical,
            interpolate=interpolate,
            fill=fill,
        )
        warn(found.notes)
        return found.values

    def with_covariates(
        self,
        sources: Mapping[str, Any],
        *,
        categorical: Collection[str] = (),
        interpolate: bool = False,
        fill: bool = False,
        crs: Any = None,
        nodata: float | None = None,
    ) -> "StudyArea":
        """Add a column for each raster; those in `categorical` hold classes. See `sample`."""
        from autologistic.gis.alignment import sample

        categorical = [categorical] if isinstance(categorical, str) else categorical
        if strangers := [name for name in categorical if name not in sources]:
            raise unknown("covariate", strangers[0], sources)
        area, hints = self, Hints(crs, nodata=nodata)
        for name, source in sources.items():
            classes = name in categorical
            found = sample(
                self,
                source,
                hints,
                categorical=classes,
                interpolate=interpolate and not classes,
                fill=fill,
            )
            area = area._with_column(name, as_classes(found.values) if classes else found.values)
            area = area._noting(*found.notes, *self._replaces(name), sources=found.sources)
        return area

    def with_presence(
        self,
        name: str,
        source: Any,
        *,
        column: str | int | None = None,
        on: str | Collection[str] | None = None,
        unlisted: str | None = None,
        min_cover: float | None = None,
        crs: Any = None,
        encoding: str | None = None,
        nodata: float | None = None,
    ) -> "StudyArea":
        """Add a column of 1 (present), 0 (absent) and NaN (not surveyed).

        Parameters
        ----------
        source : range polygons, points, a table of records, a list of ids, or a raster
        column : str or int, optional
            The column or band that says present or absent. By default it is one called `name`,
            "present", "presence" or "occurrenceStatus"; without any, every row is a presence.
        on : str or list of str, optional
            The table's column of site ids, or several columns that spell them together.
        unlisted : {"absent", "unsurveyed"}
            What a site without a record is. Points and tables need it. Beyond range polygons the
            default is absent; on a raster's empty cells, unsurveyed.
        min_cover : float, optional
            The share of a site that a range must pass. By default that is 0.001 for polygons,
            and a grid cell is judged by its centre.
        crs, encoding, nodata : optional
            For a source that does not declare them.
        """
        from autologistic.gis.occurrences import with_presence

        hints = Hints(crs, encoding, nodata=nodata)
        return with_presence(
            self, name, source, hints, column=column, on=on, unlisted=unlisted, min_cover=min_cover
        )._noting(*self._replaces(name))

    def join(
        self,
        table: Any,
        *,
        on: str | Collection[str] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "StudyArea":
        """Add the columns of a file or DataFrame, whose column `on` holds the sites' ids."""
        from autologistic.gis.joins import join

        return join(self, table, on, Hints(encoding=encoding, decimal=decimal))

    def coarsen(self, factor: int, *, categorical: Collection[str] = ()) -> "StudyArea":
        """Merge blocks of `factor` × `factor` grid cells.

        Numbers are averaged, classes take the commonest, and presence is present if any cell is.
        A block is kept if at least half of it is study area.
        """
        from autologistic.gis.coarsening import coarsen

        return coarsen(self, factor, categorical)

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Everything, as JSON values and plain arrays, for `from_arrays`."""
        from autologistic.gis.storage import to_arrays

        return to_arrays(self)

    @staticmethod
    def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> "StudyArea":
        """Undo `to_arrays`."""
        from autologistic.gis.storage import from_arrays

        return from_arrays(meta, arrays)

    def _noting(self, *notes: str, sources: Iterable[Path] = ()) -> "StudyArea":
        return replace(self, notes=(*self.notes, *notes), sources=(*self.sources, *sources))

    def _replaces(self, name: str) -> tuple[str, ...]:
        return (f"The column '{name}' was replaced.",) if name in self.frame.columns else ()

    def _with_column(self, name: str, values: Any) -> "StudyArea":
        frame = self.frame.copy()
        frame[name] = self._aligned(values, f"'{name}'")
        return replace(self, frame=frame)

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
