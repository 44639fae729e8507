"""The model that users hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autologistic.api.fit import Fit
from autologistic.arrays import Array
from autologistic.errors import InputError, warn
from autologistic.estimators.loglik import log_likelihood
from autologistic.estimators.registry import parse_options
from autologistic.gis import StudyArea
from autologistic.gis.arguments import CrsLike, Names, Where
from autologistic.gis.hints import Hints
from autologistic.gis.presence.choices import Choices
from autologistic.inference.selection import Selection, select
from autologistic.inference.study import Study, simulation_study
from autologistic.inputs.hidden import (
    counted_inputs,
    is_visit_table,
    records_as_absences,
    tabled_inputs,
)
from autologistic.inputs.matrices import array_inputs
from autologistic.inputs.record import as_area, formula_inputs
from autologistic.inputs.specification import Specification
from autologistic.model.parameters import Params
from autologistic.neighborhood.exchange import GraphLike
from autologistic.notes import serious
from autologistic.progress import show_progress
from autologistic.sampling.burn_in import sweep_limit
from autologistic.seeds import Seed, resolve_seed, stream
from autologistic.text import FilePath
from autologistic.threads import limit_threads
from autologistic.workers import Client


class Autologistic(Specification):
    """An autologistic regression: logit P(y_i = 1 | rest) = x_i·β + η Σ_{j~i} (y_j − m_j).

    Parameters
    ----------
    y : array (sites,), or (replicates, sites)
        Presence and absence. NaN is "not surveyed".
    X : array (sites, covariates) or None
        Used as given: add a column of ones for an intercept.
    graph : Neighborhood, SciPy sparse matrix, or libpysal Graph or W
    variant : {"traditional", "centered", "symmetric"}
        m_j is 0, expit(x_j·β) or ½.
    boundary : {"free", "inner", "torus", "fixed", "augmented", "augmented-mode"}
    outside : float
        Under the fixed boundary, the state beyond the edge: 0, 1, or a prevalence between.
    fixed : mapping, optional
        Parameters to hold at given values, by name.
    offset : array, optional
        Added to x·β.
    names : sequence of str, optional
        Names for the columns of `X`.

    Examples
    --------
    >>> import autologistic as al
    >>> graph = al.Neighborhood.from_grid((3, 3))
    >>> model = Autologistic([1, 1, 0, 1, 1, 0, 0, 0, 1], np.ones(9), graph)
    >>> model.fit("exact").params.index.tolist()
    ['const', 'eta']
    """

    def __init__(
        self,
        y: ArrayLike,
        X: ArrayLike | None,
        graph: GraphLike,
        variant: str = "traditional",
        boundary: str = "free",
        *,
        outside: float = 0.0,
        fixed: Mapping[str, float] | None = None,
        offset: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self._build(array_inputs(y, X, graph, offset, names), variant, boundary, outside, fixed)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: StudyArea | pd.DataFrame,
        graph: GraphLike | None = None,
        *,
        variant: str = "traditional",
        boundary: str = "free",
        outside: float = 0.0,
        fixed: Mapping[str, float] | None = None,
        offset: str | ArrayLike | None = None,
        replicate: str | None = None,
        site: str | None = None,
        trusted: bool = True,
        detection: str | None = None,
        visits: str | FilePath | ArrayLike | pd.DataFrame | None = None,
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
        """A model such as ``"present ~ temp + I(temp**2)"`` on a study area or (Geo)DataFrame.

        Sites with a missing covariate are left out, and named in `notes`.

        Parameters
        ----------
        formula : str
            ``s(temp)`` is a penalised smooth, ``s(east, north)`` a spatial trend,
            ``(1 | region)`` a random intercept, and ``.`` every covariate. The left side is a
            column, or a comparison such as ``count > 0``.
        data : StudyArea or (Geo)DataFrame
        graph : optional
            Without it, the study area's own, or one built from the geometry.
        variant, boundary, outside, fixed
            As for the class.
        offset : str or array, optional
            A column, or its values; the same as an ``offset(...)`` term.
        replicate, site : str, optional
            For several maps on one graph: the column that tells the maps apart, and the one that
            holds the graph's ids. Without `site`, each map's rows are in the graph's order.
            `site` also names the column of ids in a table of `visits`. With such a table, `data`
            may be a study area: `replicate="year"` then gives each year a copy of it.
        trusted : bool
            If false, the formula may use only columns, arithmetic and the listed functions.
        detection : str, optional
            A formula such as ``"~ 1"`` or ``"~ wind"``, for the chance that a visit to an occupied
            site finds the species. The response is then what was found, and the map is hidden.
        visits : column, array, raster or table, optional
            Each site's number of visits, of which the response counts those that found the
            species; or a table that holds the response, with a row or a column for each visit, or
            the dated records of a group. By default each site had one look.
        species, where : optional
            The species and the rows to take from a table of `visits`, as from a file of records:
            ``species="Turdus merula", where={"year": 2023}``.
        species_column, presence_column, presence_xy, event, crs, nodata, encoding, decimal
            How to read that table. See `read`.

        Returns
        -------
        Autologistic

        Examples
        --------
        >>> import autologistic as al
        >>> al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).param_names
        ('Intercept', 'temp', 'eta')
        """
        choices = Choices(
            column=presence_column,
            species=species,
            species_column=species_column,
            xy=presence_xy,
            where=where,
            event=event,
        )
        if is_visit_table(visits, data):
            given = tabled_inputs(
                formula,
                data,
                graph,
                offset,
                trusted=trusted,
                detection=detection or "~ 1",
                visits=visits,
                replicate=replicate,
                site=site,
                hints=Hints(crs, encoding, decimal, nodata),
                choices=choices,
            )
            warn(serious(given.notes))
        elif choices != Choices() or (crs, nodata, encoding, decimal) != (None,) * 4:
            raise InputError(
                "species=, where= and the other options of reading are for a table of visits; "
                "give it as visits=. For a file of records, give them to read()."
            )
        elif detection is None and visits is None:
            area = as_area(data, graph, replicate, site)
            given = formula_inputs(formula, area, offset, trusted)
            doubts = records_as_absences(area)
            given = replace(given, notes=(*given.notes, *doubts))
            warn(doubts)
        elif site is not None and replicate is None:
            raise InputError("site= names a column of a table of visits; give it as visits=.")
        else:
            area = as_area(data, graph, replicate, site)
            given = counted_inputs(formula, area, offset, trusted, detection or "~ 1", visits)
            warn(serious(given.notes))
        return cls._of(given, variant=variant, boundary=boundary, outside=outside, fixed=fixed)

    def fit(
        self,
        method: str = "mcml",
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Fit:
        """Estimate the parameters. The model itself does not change.

        Parameters
        ----------
        method : str
            "mcml", "contraction", "exact", "mple", "coding", "adaptive", "sa", "bayes" or "amle".
            The default turns to contraction by itself where its chains would be slow.
        seed : int, optional
            The same seed gives the same fit on any number of threads. `Fit.seed` records it.
        n_jobs : int, optional
            The most threads to use.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.
        **options
            `start`, `penalty`, `smoothing`, `disable` and `effort` for every method;
            docs/estimators.md lists the others.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> model.fit(seed=1).converged
        True
        """
        with limit_threads(n_jobs), show_progress(progress):
            fit = Fit._of(self, method, resolve_seed(seed), options)
        warn(fit.warnings)
        return fit

    def simulate(
        self,
        params: Params,
        size: int = 1,
        method: str = "auto",
        seed: Seed = None,
        *,
        given_surveyed: bool = False,
        observed: bool = False,
        max_sweeps: int | None = None,
        n_jobs: int | None = None,
    ) -> Array:
        """Draw maps from the model.

        Parameters
        ----------
        params : sequence, or mapping by name
            Those that are held fixed may be left out.
        size : int
            The number of maps.
        method : {"auto", "perfect", "exact", "contraction", "gibbs", "metropolis", "swendsen-wang"}
            Where perfect draws would be slow, "auto" turns to contraction, exact elimination or
            Markov chains, and warns of the last.
        seed : int, optional
            The same seed gives the same result on any number of threads.
        given_surveyed : bool
            Draw the maps given what was observed, so that surveyed sites keep their responses.
        observed : bool
            With `detection`, give what the visits would find on each map, in place of the map.
        max_sweeps : int, optional
            The budget of a burn-in. "perfect" stops with an error past it.
        n_jobs : int, optional
            The most threads to use.

        Returns
        -------
        ndarray
            Of 0 and 1, with shape (size, sites).

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> model.simulate({"const": -1.0, "eta": 0.5}, size=3, seed=1).shape
        (3, 16)
        """
        with limit_threads(n_jobs):
            values, seed = self._params(params), resolve_seed(seed)
            return self._simulate(values, size, seed, method, max_sweeps, given_surveyed, observed)

    def loglike(self, params: Params, *, seed: Seed = None) -> float:
        """The log-likelihood: exact, by contraction, or else by bridge sampling.

        Parameters
        ----------
        params : sequence, or mapping by name
            Those that are held fixed may be left out.
        seed : int, optional
            The same seed gives the same result on any number of threads.

        Returns
        -------
        float

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> round(model.loglike([0, 0]), 3)  # Each of the 2¹⁶ maps is as likely.
        -11.09
        """
        values, rng = self._params(params), stream(resolve_seed(seed), "llf")
        terms = self.core.plain_terms(values)
        found = log_likelihood(terms, values, rng, sweep_limit(self.core.topology))
        warn(found.warnings)
        return found.value

    def select(
        self,
        *,
        criterion: str = "aic",
        refit: int = 5,
        keep: Sequence[str] = (),
        max_terms: int | None = None,
        method: str = "mcml",
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Selection[Fit]:
        """Screen every subset of the formula's terms, and refit the best by likelihood.

        With `detection`, it chooses among the terms of both formulas.

        Parameters
        ----------
        criterion : {"aic", "bic"}
        refit : int
            How many subsets to refit.
        keep : sequence of str
            Terms that every subset has. Those of detection are written "detect[wind]".
        max_terms : int, optional
        method, seed, n_jobs
            For the refits, as in `fit`.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import autologistic as al
        >>> model = al.Autologistic.from_formula("present ~ temp", al.datasets.robin())
        >>> len(model.select(refit=1, seed=1).table)
        2
        """
        fitter = partial(Fit._of, method=method, seed=resolve_seed(seed), options={})
        with limit_threads(n_jobs):
            return select(self, fitter, criterion, refit, keep, max_terms)

    def simulation_study(
        self,
        params: Params,
        size: int = 200,
        method: str = "mcml",
        *,
        maps: ArrayLike | None = None,
        seed: Seed = None,
        client: Client = None,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Study:
        """Fit maps simulated at `params`, for the bias, spread and coverage of a method.

        Sites that were not surveyed stay so.

        Parameters
        ----------
        params : sequence, or mapping by name
            Those that are held fixed may be left out.
        size : int
            The number of maps.
        method : str
        maps : array (maps, sites), optional
            Maps to fit instead, such as those of another model.
        seed : int, optional
            The same seed gives the same result on any number of threads.
        client : distributed.Client or str, optional
            A Dask cluster, or its scheduler's address, to run on.
        n_jobs : int, optional
            The most threads to use.
        **options
            The estimator's, as in `fit`.

        Returns
        -------
        Study

        Examples
        --------
        >>> import autologistic as al
        >>> model = al.Autologistic.from_formula("present ~ temp", al.datasets.robin())
        >>> model.simulation_study([-1, 0, 0.3], 5, "mple", seed=1, check=False).params.shape
        (5, 3)
        """
        truth, seed = self._params(params), resolve_seed(seed)
        parse_options(method, options)
        with limit_threads(n_jobs):
            maps = (
                self._simulate(truth, size, seed, observed=True)
                if maps is None
                else np.asarray(maps)
            )
            return simulation_study(self, truth, maps, method, options, seed, client)
