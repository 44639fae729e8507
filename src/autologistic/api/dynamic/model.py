"""The dynamic model that users hold."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from autologistic.api.dynamic.fit import DynamicFit
from autologistic.arrays import Array
from autologistic.dynamic.data.formulas import COLONIZATION, EXTINCTION
from autologistic.dynamic.data.reading import Request, read_series
from autologistic.dynamic.data.sites import read_sites
from autologistic.dynamic.outlook.stepping import simulated
from autologistic.dynamic.specification import DynamicSpecification
from autologistic.errors import InputError, warn, warnings_left_to_summary
from autologistic.formula.tokens import check_text
from autologistic.gis import StudyArea
from autologistic.gis.arguments import CrsLike, Links, Names, Rasters, TableSource, Where
from autologistic.gis.hints import Hints
from autologistic.gis.presence.choices import Choices
from autologistic.inference.selection import Selection, select
from autologistic.inputs.modelled import Modelled
from autologistic.model.parameters import Params, parameter_vector
from autologistic.notes import serious
from autologistic.progress import show_progress
from autologistic.seeds import Seed, resolve_seed
from autologistic.threads import limit_threads

_CONSTANT = "~ 1"


class Dynamic(DynamicSpecification):
    """Colonization and extinction from one map to the next. Make one with `from_formula`.

    Attributes
    ----------
    times : Index
    colonization, extinction, detection : str or None
    param_names : tuple of str
        The first map's terms, unless it was seen whole; ``colonization[...]``,
        ``extinction[...]`` and ``detect[...]``; any `log_range` of dispersal; and η.
    """

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: StudyArea | TableSource | Rasters,
        graph: "Links | None" = None,
        *,
        time: str = "year",
        colonization: str = _CONSTANT,
        extinction: str | None = _CONSTANT,
        detection: str | None = None,
        visits: TableSource | Rasters | None = None,
        site: str | None = None,
        covariates: TableSource | None = None,
        step: float | None = None,
        independent: bool = False,
        unlisted: Literal["absent", "unsurveyed"] | None = None,
        fixed: Mapping[str, float] | None = None,
        trusted: bool = True,
        species: Names | None = None,
        where: Where | None = None,
        species_column: str | None = None,
        presence_column: str | None = None,
        presence_xy: tuple[str, str] | None = None,
        event: Names | None = None,
        crs: CrsLike | None = None,
        nodata: float | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Self:
        """A model of a series of maps.

        Parameters
        ----------
        formula : str
            The response, and the covariates of the first map. A first map that was seen whole is
            taken as given.
        data : StudyArea, (Geo)DataFrame, file, or rasters
            The sites. Without `visits` it holds the response too: in a row for each site and time,
            or in a column or a raster for each time, such as found_2019 and found_2020.
        graph : optional
            The links, or a rule such as "queen". Sites without places need none.
        time : str
            The column of times. "year" is also taken from dates.
        colonization, extinction : str
            The logits of the chance that an empty site is occupied at the next time, and that an
            occupied one is empty. ``neighbors()`` counts the neighbours that were present, and
            ``dispersal()`` is log Σ exp(−distance / range) over the sites that were; its range is
            estimated, or given in km as in ``dispersal(5)``. Covariates are those of the time
            that the step leads to. With ``extinction=None`` nothing ever recovers.
        detection : str, optional
            For the chance that a visit to an occupied site finds the species. Without it, what is
            seen is true.
        visits : table or rasters, optional
            A row for each site and time, or for each visit; a column for each; the dated records
            of a group; or a raster for each time, as a pattern or a mapping from times.
        site : str, optional
            The column of the sites' ids.
        covariates : table, optional
            Covariates that change with time: a row for each time, or for each site and time.
        step : float, optional
            The length of a step, if it is shorter than the times show.
        independent : bool
            Let every time follow `formula` on its own, as in ``"found ~ elev + year"``.
        unlisted : {"absent", "unsurveyed"}, optional
            What a site is at a time for which it has no row; by default not surveyed.
        fixed, trusted
            As for `Autologistic.from_formula`. Where maps are hidden, η is held at 0.
        species, where, species_column, presence_column, presence_xy, event : optional
            Which rows and columns of the table to take. See `read`.
        crs, nodata, encoding, decimal : optional
            For files that do not declare them.

        Returns
        -------
        Dynamic

        Examples
        --------
        >>> import autologistic as al
        >>> data, spread = al.datasets.invasion(), "~ temp + neighbors()"
        >>> al.Dynamic.from_formula("found ~ 1", data, colonization=spread).param_names[1:3]
        ('colonization[temp]', 'colonization[neighbors()]')
        """
        steps = {COLONIZATION: colonization} | (
            {} if extinction is None else {EXTINCTION: extinction}
        )
        if independent and (colonization, extinction) != (_CONSTANT, _CONSTANT):
            raise InputError(
                "Independent times have no colonization or extinction. Leave those formulas out, "
                "or else independent= (--independent)."
            )
        choices = Choices(
            column=presence_column,
            species=species,
            species_column=species_column,
            xy=presence_xy,
            where=where,
            event=event,
            unlisted=unlisted,
        )
        asked = Request(
            formula=formula,
            time=check_text(time, "name of the column of times"),
            steps={} if independent else steps,
            detection=detection,
            visits=visits,
            covariates=covariates,
            site=site,
            step=step,
            trusted=trusted,
            hints=Hints(crs, encoding, decimal, nodata),
            choices=choices,
        )
        reading = {"neighbors": graph, "crs": crs, "nodata": nodata}
        reading |= {"encoding": encoding, "decimal": decimal}
        with warnings_left_to_summary():
            sites = read_sites(data, time, site, choices, reading, may_be_long=visits is None)
            model = cls._of(read_series(sites, asked), boundary="free", fixed=fixed)
        told = data.notes if isinstance(data, StudyArea) else ()
        warn(note for note in serious(model.notes) if note not in told)
        return model

    def fit(
        self,
        method: str = "mcml",
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> DynamicFit:
        """Estimate the parameters.

        Parameters
        ----------
        method : str
            The default is exact wherever the likelihood has a closed form. Whole maps take every
            estimator of `Autologistic.fit`.
        seed, n_jobs, progress, **options
            As in `Autologistic.fit`.

        Returns
        -------
        DynamicFit

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.fit().converged
        True
        """
        with limit_threads(n_jobs), show_progress(progress):
            fit = DynamicFit._of(self, method, resolve_seed(seed), options)
        warn(fit.warnings)
        return fit

    def simulate(
        self, params: Params, size: int = 1, seed: Seed = None, *, observed: bool = False
    ) -> Array:
        """Draw series of maps. A first map that was seen whole stays as it is.

        Parameters
        ----------
        params : sequence, or mapping by name
            In a mapping, those that are held fixed may be left out.
        size : int
        seed : int, optional
            The same seed gives the same result on any number of threads.
        observed : bool
            Give what the surveys would show, as `with_response` takes it: maps with NaN in
            their gaps, or with `detection` the outcome of each visit.

        Returns
        -------
        ndarray
            Of shape (size, times, sites); or (size, visits).

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.simulate([-2, -3, 0], size=2, seed=1).shape
        (2, 8, 600)
        """
        names, fixed = self.param_names, self.core.fixed
        values = parameter_vector(params, names, np.array([fixed.get(n, np.nan) for n in names]))
        with limit_threads(None):
            return simulated(self.core, values, size, resolve_seed(seed), observed)

    def with_response(self, y: ArrayLike) -> Self:
        """The same model of other responses.

        Parameters
        ----------
        y : array
            Of shape (times, sites); or with `detection`, one outcome for each visit.

        Returns
        -------
        Dynamic

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> model.with_response(model.simulate([-2, -3, 0], seed=1)[0]).y.shape
        (8, 600)
        """
        return self._with_inputs(self._inputs.with_response(y))

    def select(
        self,
        *,
        criterion: str = "aic",
        refit: int = 5,
        keep: Sequence[str] = (),
        max_terms: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Selection[DynamicFit]:
        """Screen every subset of the terms of all the formulas at η = 0, and refit the best.

        Parameters
        ----------
        criterion, refit, keep, max_terms, seed, n_jobs
            As in `Autologistic.select`. Terms are written as in "colonization[temp]".

        Returns
        -------
        Selection

        Examples
        --------
        >>> import autologistic as al
        >>> data = al.datasets.invasion()
        >>> model = al.Dynamic.from_formula("found ~ 1", data, time="year", fixed={"eta": 0})
        >>> len(model.select().table)
        1
        """
        own = resolve_seed(seed)

        def fitter(model: Modelled, method: str = "mcml") -> DynamicFit:
            """The default is exact wherever the screen's own method is possible."""
            return DynamicFit._of(model, "mcml", own, {})

        with limit_threads(n_jobs):
            return select(self, fitter, criterion, refit, keep, max_terms)
