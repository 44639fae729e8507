"""The `StudyArea`: sites with their data, their places and their neighbours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, warn
from autologistic.gis import building, coarsening, covariates, description, storage
from autologistic.gis.arguments import (
    CrsLike,
    Links,
    Names,
    NoData,
    PresenceSource,
    Rasters,
    RasterSource,
    TableSource,
    Where,
)
from autologistic.gis.hints import Hints, check_nodata, split_nodata
from autologistic.gis.presence import occurrences
from autologistic.gis.presence.choices import Choices, as_list
from autologistic.gis.presence.visits.counts import with_visits
from autologistic.gis.rasters import alignment
from autologistic.gis.rasters.sources import open_bands
from autologistic.gis.sites import Sites
from autologistic.gis.tables import features, joins, vectors
from autologistic.notes import serious
from autologistic.records import recast


class StudyArea(Sites):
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

    @staticmethod
    def from_frame(
        frame: pd.DataFrame,
        graph: "Links | None" = None,
        *,
        neighbors: "Links | None" = None,
        id: str | None = None,
        crs: CrsLike | None = None,
    ) -> "StudyArea":
        """Make a study area of a (Geo)DataFrame. `read` takes frames too, and has more options.

        Parameters
        ----------
        frame : pandas.DataFrame or geopandas.GeoDataFrame
            One row a site.
        graph : Neighborhood, matrix, libpysal graph or weights file, optional
            The links. By default they are built from the geometry, or from columns of coordinates.
        neighbors : str, optional
            The rule for building them, such as "queen". Give this or `graph`.
        id : str, optional
            The column that names the sites; by default, the index does.
        crs : str, int or pyproj.CRS, optional
            For a frame that has none.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> cells = pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1]})
        >>> StudyArea.from_frame(cells, neighbors="queen").graph.n_links
        6
        """
        if graph is not None and neighbors is not None:
            raise InputError("Give either a graph or neighbors, not both.")
        links, hints = neighbors if graph is None else graph, Hints(crs)
        table = vectors.open_rows(frame, hints)
        found = features.prepare(table, hints, id=id, locate=building.is_rule(links))
        return recast(building.from_features(found, links), StudyArea)

    def describe(self) -> str:
        """The sites, links, columns and notes in words, as ``autologistic check`` prints them.

        Returns
        -------
        str

        Examples
        --------
        >>> area = StudyArea.from_frame(pd.DataFrame({"row": 0, "col": [0, 1, 2]}))
        >>> print(area.describe().splitlines()[0])
        Sites       3 grid cells of 1 × 1, in 1 rows and 3 columns
        """
        return description.describe(self)

    def with_graph(self, graph: Links) -> "StudyArea":
        """The same sites with other links.

        Parameters
        ----------
        graph : str, Neighborhood, matrix, libpysal graph or weights file
            A rule such as "queen" or "knn:4", or the links themselves.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> area = StudyArea.from_frame(pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1]}))
        >>> area.graph.n_links, area.with_graph("queen").graph.n_links
        (4, 6)
        """
        if building.is_rule(graph) and self._kind == "sites":
            raise InputError(f"'{graph}' neighbours need sites with geometry. Give a graph.")
        notes = tuple(note for note in self.notes if note not in self.graph.notes)
        shapes = None if self.geometry is None else self.geometry.to_numpy()
        rows = features.Features(
            self.frame, "the sites", notes, self.sources, shapes, grid=self.grid, crs=self.crs
        )
        return recast(replace(building.assemble(rows, graph), _counts=self._counts), StudyArea)

    def sample(
        self,
        source: RasterSource,
        *,
        band: str | int | None = None,
        categorical: bool = False,
        interpolate: bool = False,
        fill: bool = False,
        crs: CrsLike | None = None,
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
        crs : str, int or pyproj.CRS, optional
            For a raster that declares none.
        nodata : float, optional
            A value that means no data.

        Returns
        -------
        numpy.ndarray
            One value a site.

        Examples
        --------
        >>> import autologistic as al
        >>> towns = al.read(pd.DataFrame({"lon": [-93.3, -90.1, -81], "lat": [45, 38.6, 34]}))
        >>> towns.sample(al.datasets.path("temp")).argsort().tolist()
        [0, 1, 2]
        """
        hints = Hints(crs, nodata=nodata)
        if categorical and interpolate:
            raise InputError("Classes cannot be interpolated.")
        with open_bands(source, hints, band) as (raster,):
            found = alignment.align(
                self, raster, categorical=categorical, interpolate=interpolate, fill=fill
            )
        warn(found.notes)
        return found.values

    def with_covariates(
        self,
        sources: Rasters,
        *,
        categorical: Names = (),
        interpolate: bool = False,
        fill: bool = False,
        crs: CrsLike | None = None,
        nodata: NoData | None = None,
    ) -> "StudyArea":
        """Add a column for each raster, or for each band of a stack.

        Parameters
        ----------
        sources : mapping of str to raster; or a raster, a pattern such as "bio*.tif", or a list
            Without names, a file of one band gives its own name to the column, and each band of
            a stack gives its name.
        categorical : str or list of str
            The new columns that hold classes.
        interpolate, fill : bool
            See `sample`.
        crs : str, int or pyproj.CRS, optional
            For rasters that declare none.
        nodata : float, or mapping of str to float, optional
            A value that means no data: in all the rasters, or by column, with "*" for the rest.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> import autologistic as al
        >>> towns = al.read(pd.DataFrame({"lon": [-93.3, -90.1, -81], "lat": [45, 38.6, 34]}))
        >>> towns = towns.with_covariates({"today": al.datasets.path("temp")})
        >>> list(towns.with_covariates(al.datasets.path("temp").with_name("e1_*.tif")).frame)
        ['lon', 'lat', 'today', 'e1_future', 'e1_past']
        """
        common, own = split_nodata(nodata)
        hints = Hints(crs, nodata=common)
        layers = covariates.named_layers(sources, hints)
        check_nodata(own, layers)
        return covariates.with_layers(
            self,
            layers,
            hints,
            own,
            categorical=as_list(categorical),
            interpolate=interpolate,
            fill=fill,
        )

    def with_presence(
        self,
        name: str,
        source: PresenceSource,
        *,
        column: str | int | None = None,
        species: Names | None = None,
        species_column: str | None = None,
        xy: tuple[str, str] | None = None,
        where: Where | None = None,
        on: Names | None = None,
        unlisted: Literal["absent", "unsurveyed"] | None = None,
        min_cover: float | None = None,
        crs: CrsLike | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        nodata: float | None = None,
    ) -> "StudyArea":
        """Add a column of 1 (present), 0 (absent) and NaN (not surveyed).

        Parameters
        ----------
        name : str
            The new column.
        source : range polygons, points, a table of records, a list of ids, or a raster
            Downloads from GBIF, eBird and IUCN are read as they come.
        column : str or int, optional
            The column or band that says present or absent, or "none" if every row is a presence.
            By default it is one called `name`, or under a usual name such as "occurrenceStatus".
        species : str or list of str, optional
            The species to take from a source that holds several. Those in a list, or that match a
            pattern such as ``"Quercus *"``, are pooled.
        species_column : str, optional
            The column that names the species, if its own name is unusual.
        xy : (str, str), optional
            The columns of coordinates, x first, if their names are unusual.
        where : mapping of str to values, optional
            Keep the rows with these values, as in ``{"seasonal": [1, 2]}``, or within a span, as
            in ``{"year": "2000-2020"}`` and ``{"year": ">=2000"}``.
        on : str or list of str, optional
            The table's column of site ids, or several columns that spell them together.
        unlisted : {"absent", "unsurveyed"}
            What a site without a record is. Points and tables need it. Beyond range polygons the
            default is absent; on a raster's empty cells, unsurveyed.
        min_cover : float, optional
            The share of a site that a range must pass. By default that is 0.001 for polygons,
            and a grid cell is judged by its centre.
        crs, encoding, decimal, nodata : optional
            For a source that does not declare them.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> cells = pd.DataFrame({"lon": [0.5, 1.5, 0.5, 1.5], "lat": [51.5, 51.5, 50.5, 50.5]})
        >>> records = pd.DataFrame({"species": ["wren", "jay"], "lon": [1.2, 0.7], "lat": 51.3})
        >>> area = StudyArea.from_frame(cells)
        >>> area = area.with_presence("seen", records, species="wren", unlisted="absent")
        >>> area.frame["seen"].tolist()
        [0.0, 1.0, 0.0, 0.0]
        """
        choices = Choices(
            column=column,
            species=species,
            species_column=species_column,
            xy=xy,
            where=where,
            on=on,
            unlisted=unlisted,
            min_cover=min_cover,
        )
        hints = Hints(crs, encoding, decimal, nodata)
        area = occurrences.with_presence(self, name, source, hints, choices)
        return self._warning_of(area._noting(*self._replaces(name)))

    def with_visits(
        self,
        name: str,
        source: TableSource,
        *,
        species: Names | None = None,
        visits: str = "visits",
        event: Names | None = None,
        column: str | None = None,
        species_column: str | None = None,
        xy: tuple[str, str] | None = None,
        where: Where | None = None,
        on: Names | None = None,
        crs: CrsLike | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "StudyArea":
        """Count each site's visits, and those that found a species, in the records of a group.

        A record of any species shows that someone looked. Many records of one visit count once.

        Parameters
        ----------
        name : str
            The new column of visits on which the species was found.
        source : path or (Geo)DataFrame
            Records of a whole group, such as a download from GBIF or eBird.
        species : str or list of str, optional
            The species to count; by default, the one called `name`.
        visits : str
            The new column of visits. It is 0 where there is no record.
        event : str or list of str, optional
            The columns that tell a site's visits apart. By default a visit is an event or a
            checklist, and for a record without one, a day.
        column, species_column, xy, where, on, crs, encoding, decimal : optional
            See `with_presence`.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> area = StudyArea.from_frame(pd.DataFrame({"row": 0, "col": [0, 1]}, index=["a", "b"]))
        >>> days = ["2024-05-01", "2024-05-01", "2024-06-09"]
        >>> records = pd.DataFrame({"site": "a", "date": days, "species": ["wren", "jay", "jay"]})
        >>> area.with_visits("seen", records, species="wren", on="site").frame[["seen", "visits"]]
           seen  visits
        a     1       2
        b     0       0
        """
        choices = Choices(
            column=column,
            species=species,
            species_column=species_column,
            xy=xy,
            where=where,
            event=event,
            on=on,
        )
        hints = Hints(crs, encoding, decimal)
        return self._warning_of(with_visits(self, name, visits, source, hints, choices))

    def join(
        self,
        table: TableSource,
        *,
        on: Names | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "StudyArea":
        """Add the columns of a table, matched by the sites' ids.

        Parameters
        ----------
        table : path or DataFrame
            One row a site.
        on : str or list of str, optional
            Its column of ids, or several that spell them together. By default it has the name of
            the sites' own.
        encoding, decimal : str, optional
            For a text file: its code page, and "." or ",".

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> area = StudyArea.from_frame(pd.DataFrame({"row": 0, "col": [0, 1]}, index=["a", "b"]))
        >>> rain = pd.DataFrame({"site": ["b", "a"], "rain": [900, 650]})
        >>> area.join(rain, on="site").frame["rain"].tolist()
        [650, 900]
        """
        return joins.join(self, table, on, Hints(encoding=encoding, decimal=decimal))

    def coarsen(self, factor: int, *, categorical: Names = ()) -> "StudyArea":
        """Merge blocks of `factor` × `factor` grid cells.

        Numbers are averaged, classes take the commonest, and presence is present if any cell is.
        The counts that `with_visits` made are added up. A block is kept if at least half of it
        is study area.

        Parameters
        ----------
        factor : int
            The side of a block, in cells.
        categorical : str or list of str
            The columns of numbers that are classes.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> cells = pd.DataFrame({"row": [0, 0, 1, 1], "col": [0, 1, 0, 1], "temp": [2, 3, 4, 7]})
        >>> StudyArea.from_frame(cells).coarsen(2).frame["temp"].tolist()
        [4.0]
        """
        return coarsening.coarsen(self, factor, as_list(categorical))

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Everything, as JSON values and plain arrays, for `from_arrays`."""
        return storage.to_arrays(self)

    @staticmethod
    def from_arrays(meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> "StudyArea":
        """Undo `to_arrays`."""
        return recast(storage.from_arrays(meta, arrays), StudyArea)

    def _warning_of(self, area: "StudyArea") -> "StudyArea":
        """Pass on an area made from this one, and warn of its new cautions."""
        warn(serious(note for note in area.notes if note not in self.notes))
        return area
