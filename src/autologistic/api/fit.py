"""A fit of presence and absence, as users hold it."""

from collections.abc import Sequence
from pathlib import Path
from types import EllipsisType
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from autologistic.api.result import Result
from autologistic.arrays import Array
from autologistic.checks.goodness import Checks, check
from autologistic.checks.survey import Score, score_survey
from autologistic.checks.validation.design import FoldDesign
from autologistic.checks.validation.result import CrossValidation, cross_validate
from autologistic.errors import warn
from autologistic.figures.maps import draw_map
from autologistic.inference import nesting
from autologistic.inference.draws import plot_posterior, plot_trace, to_arviz
from autologistic.inference.facts import presence_facts
from autologistic.inference.hypotheses import ChiSquareTest
from autologistic.inputs.elsewhere import Elsewhere, as_places, in_crs_of
from autologistic.inputs.specification import Specification
from autologistic.notes import serious
from autologistic.prediction.detection import detection_columns, detection_curve
from autologistic.prediction.extent import Threshold, range_size
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.layers import write_predictions
from autologistic.prediction.panels import binary_range, fit_panel, write_fitted_layer
from autologistic.prediction.probabilities import MapRequest, Probabilities, probabilities
from autologistic.prediction.regional import presence_scale
from autologistic.prediction.response import ResponseScale, covariates, curves_on
from autologistic.prediction.routes import PRECISION
from autologistic.prediction.targets import places_for
from autologistic.progress import show_progress
from autologistic.scenarios.alternatives import with_alternatives
from autologistic.scenarios.dispersal import Dispersal, with_dispersal
from autologistic.scenarios.projection import Projection
from autologistic.scenarios.run import ProjectionOptions, project
from autologistic.scenarios.scenario import Scenario, as_scenario
from autologistic.seeds import Seed, resolve_seed
from autologistic.text import FilePath
from autologistic.threads import limit_threads
from autologistic.workers import Client


class Fit(Result, Fitted):
    """A fitted model. Make one with `Autologistic.fit`, or `autologistic.load`.

    Attributes
    ----------
    model, method, seed, options
        What was fitted, and how.

    Examples
    --------
    >>> import autologistic as al
    >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
    >>> fit.converged, fit.params.index.tolist()
    (True, ['Intercept', 'temp', 'eta'])
    """

    _title, _usual_method = "Autologistic regression", "mcml"

    def _facts(self) -> dict[str, str]:
        return presence_facts(self)

    def _response_scale(self, kind: str = "marginal") -> ResponseScale:
        marginal = probabilities(self, MapRequest()).table["probability"].to_numpy()
        return presence_scale(self, marginal[self.model._inputs.kept], kind)

    def score_test(self, larger: Specification) -> ChiSquareTest:
        """Test whether a larger model is called for, without fitting it.

        Parameters
        ----------
        larger : Autologistic
            A model in which this one is nested.

        Returns
        -------
        ChiSquareTest

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> independent = model.with_settings(fixed={"eta": 0}).fit("exact")
        >>> independent.score_test(model).df
        1
        """
        return nesting.score_test(self, larger)

    def predict(
        self,
        kind: str = "marginal",
        *,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
        interval: float | None = None,
        method: str = "auto",
        precision: float | None = None,
        effort: float = 1.0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.Series:
        """Each site's probability of presence.

        Parameters
        ----------
        kind, area, transfer, interval, method, precision, effort, seed, n_jobs
            As in `probabilities`.

        Returns
        -------
        Series
            By the sites' ids, in the input's order; NaN where a covariate is missing.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> round(float(fit.predict().mean()), 2)
        0.5
        """
        request = MapRequest(kind, interval, method, precision, effort, self._seed(seed), transfer)
        with limit_threads(n_jobs):
            return probabilities(self, request, area).table["probability"].rename(kind)

    def probabilities(
        self,
        kind: str = "marginal",
        *,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
        interval: float | None = None,
        method: str = "auto",
        precision: float | None = None,
        effort: float = 1.0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Probabilities:
        """A map of probabilities, with their errors and a verdict.

        Parameters
        ----------
        kind : str
            "marginal", given the covariates alone; "filled", given also all that was observed;
            "conditional", given also the site's observed neighbours; "large-scale", from the
            covariates with η = 0; "relative", the marginal as a share of its highest value;
            "discovery", that one more visit finds the species where it has not been found; or
            "detection", that a visit finds it where it is present.
        area : StudyArea, (Geo)DataFrame, or anything that `read` takes, optional
            Other places, even one. From a fit of plots, each gets what one more plot would find
            there. From a fit of cells or polygons, each gets the value of the site that it lies
            in; but another whole map gets the model on its own graph. docs/new-places.md has more.
        transfer : bool, optional
            True puts the model on the own graph of `area`, whatever it is; False never does.
        interval : float, optional
            A level such as 0.95, for limits from the uncertainty in the parameters.
        method : {"auto", "mcmc", "exact", "contraction"}
        precision : float, optional
            The numerical error allowed in a site's probability; by default 0.004. A filled map
            that is a mean over plausible smooths has no such limit unless one is given.
        effort : float
            Multiplies the budget of work.
        seed : int, optional
            By default the fit's own, so that a fit always gives the same result.
        n_jobs : int, optional
            The most threads to use.

        Returns
        -------
        Probabilities

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> found = fit.probabilities()
        >>> found.reliable, found.table.columns.tolist()
        (True, ['probability', 'mcse', 'burn_in_bound'])
        """
        request = MapRequest(kind, interval, method, precision, effort, self._seed(seed), transfer)
        with limit_threads(n_jobs):
            return probabilities(self, request, area)

    def _level_unless(self, given: float | None) -> float | None:
        """A run's level of intervals. 0 is none, as is the default for a fit without errors."""
        if given is None:
            return 0.95 if self.bse.notna().all() else None
        return given or None

    def range_size(
        self,
        interval: float | None = 0.95,
        *,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
    ) -> pd.DataFrame:
        """The size of the range, given all that was observed.

        It counts the sites that were not surveyed, or where the species may have been missed, by
        their probabilities. Where detection cannot be told from range, the limits span the bounds.

        Parameters
        ----------
        interval : float or None
            The level of the limits; None is quicker.
        area, transfer
            The map to measure it on, as in `probabilities`. A fit of plots needs a grid or polygons
            here to give km²: the ground on which one more plot would find the species.

        Returns
        -------
        DataFrame
            A row for sites, and one for km² where areas are known: estimate, lower and upper.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.with_response([None, *y[1:]]).fit("exact")
        >>> 7 < float(fit.range_size().loc["sites", "estimate"]) < 8
        True
        """
        with limit_threads(None):
            return range_size(self, interval, area, transfer)

    def binary_range(
        self,
        threshold: Threshold = "max-tss",
        *,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
    ) -> pd.Series:
        """The sites whose marginal probability reaches a threshold.

        Parameters
        ----------
        threshold : {"max-tss", "area"} or float
            The cut with the highest true skill statistic; the one whose range is as large as the
            observed one; or a probability. A rule is always applied to the fitted sites.
        area, transfer
            Other places to cut at that threshold, as in `probabilities`.

        Returns
        -------
        Series
            Of 1 and 0. The cut is in its ``attrs["threshold"]``.

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> int(fit.binary_range("area").max())
        1
        """
        return binary_range(self, threshold, area, transfer)

    def simulate(
        self,
        size: int = 1,
        method: str = "auto",
        seed: Seed = None,
        *,
        given_surveyed: bool = False,
        observed: bool = False,
        max_sweeps: int | None = None,
        n_jobs: int | None = None,
    ) -> Array:
        """Draw maps from the fitted model.

        Parameters
        ----------
        size, method, seed, given_surveyed, observed, max_sweeps, n_jobs
            As in `Autologistic.simulate`.

        Returns
        -------
        ndarray
            Of 0 and 1, with shape (size, sites).

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.simulate(3, seed=1).shape
        (3, 16)
        """
        params, seed = self.estimate.params, resolve_seed(seed)
        with limit_threads(n_jobs):
            return self.model._simulate(
                params, size, seed, method, max_sweeps, given_surveyed, observed
            )

    def project(
        self,
        scenario: Scenario | str,
        *,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
        dispersal: float | None = None,
        years: float | None = None,
        barrier: FilePath | pd.DataFrame | None = None,
        clamp: bool = False,
        interval: float | Literal["auto"] | None = "auto",
        method: str = "auto",
        precision: float = PRECISION,
        effort: float = 1.0,
        threshold: Threshold = "max-tss",
        alternatives: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "Projection[Fit]":
        """Map the fitted range under a scenario, with its change from today.

        Parameters
        ----------
        scenario : Scenario, or text such as "warmer: temp = temp + 2"
        area, transfer
            The map to project on, with today's covariates, as in `probabilities`.
        dispersal, years : float, optional
            A rate in km a year, and the time that it has. They add the part of the projected range
            that can be reached from today's.
        barrier : path, GeoDataFrame or column, optional
            What dispersal cannot cross: lines, polygons, or a raster or column that is not 0.
        clamp : bool
            Hold the changed covariates within the range of the surveyed sites.
        interval : float, None or "auto"
            The level of the intervals in `Projection.range`; None is quicker. "auto" is 0.95, but
            None past 100,000 sites.
        threshold : {"max-tss", "area"} or float
            As in `binary_range`.
        alternatives : bool
            Also project by another variant and without dependence, and warn if they disagree.
        method, precision, effort, seed, n_jobs
            As in `probabilities`.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.

        Returns
        -------
        Projection

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> projection = fit.project("warmer: temp = temp + 2", interval=None)
        >>> projection.range.loc["projected", "unit"]
        'km²'
        """
        options = ProjectionOptions(
            clamp, interval, method, precision, effort, self._seed(seed), threshold
        )
        with limit_threads(n_jobs), show_progress(progress):
            spread = Dispersal.of(dispersal, years, barrier)
            places = None if area is None else places_for(self, area, transfer)
            projection = project(self, as_scenario(scenario), options, places)
            projection = with_dispersal(projection, spread)
            projection = with_alternatives(projection) if alternatives else projection
        warn(projection.warnings)
        return projection

    def score(
        self,
        survey: Elsewhere,
        *,
        response: str | None = None,
        background: Elsewhere | None = None,
        transfer: bool | None = None,
    ) -> Score:
        """Score the predictions on an independent survey, beside the same model without dependence.

        The survey's answers are taken out before anything is predicted.

        Parameters
        ----------
        survey : StudyArea, (Geo)DataFrame or path
            Places as for `probabilities`, with what was found there.
        response : str, optional
            Its column of presence and absence; by default the left side of the formula.
        background : StudyArea, (Geo)DataFrame or path, optional
            If the survey has only presences, it gets the Boyce index against these places. By
            default they are the fitted sites.
        transfer : bool, optional
            As in `probabilities`.

        Returns
        -------
        Score

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.datasets.robin()
        >>> later = pd.RangeIndex(area.n_sites) % 5 == 0
        >>> first = area.assign(present=area.frame["present"].mask(later))
        >>> fit = al.Autologistic.from_formula("present ~ temp", first).fit(seed=1)
        >>> fit.score(area.subset(later)).scores["brier"].idxmin()
        'filled'
        """
        with limit_threads(None):
            return score_survey(self, survey, response, background, transfer)

    def check(
        self,
        *,
        size: int | None = None,
        lags: int = 10,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Checks:
        """Compare the observed map with maps simulated from the fit, and score its probabilities.

        Parameters
        ----------
        size : int, optional
            The number of simulated maps: by default 512, falling to 64 above 250,000 sites.
        lags : int
            How many links the correlograms reach.
        seed : int, optional
            By default the fit's own, so that a fit always gives the same result.
        n_jobs : int, optional
            The most threads to use.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.

        Returns
        -------
        Checks

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> float(fit.check(lags=2).statistics.loc["prevalence", "observed"])
        0.5
        """
        with limit_threads(n_jobs), show_progress(progress):
            checks = check(self, size, lags, self._seed(seed))
        self._failed_checks = len(serious(checks.verdicts))
        return checks

    def cross_validate(
        self,
        *,
        folds: int = 5,
        blocks: int | None = None,
        groups: str | ArrayLike | None = None,
        buffer: int = 0,
        method: str | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        client: Client = None,
        progress: bool | None = None,
        **options: Any,
    ) -> CrossValidation:
        """Hold out blocks of sites, refit without their responses, and score the predictions.

        Held-out sites stay in the graph as not surveyed, with their covariates.

        Parameters
        ----------
        folds : int
            The number of refits.
        blocks : int, optional
            How many compact blocks are dealt among the folds; by default five for each. Fewer
            blocks are larger, and a harder test.
        groups : str or array, optional
            Your own blocks: a column's name, or a label for each site.
        buffer : int
            Also hide the sites within this many links of the held-out ones.
        method : str, optional
            The estimator for the refits; by default the fit's, with its options.
        seed : int, optional
            By default the fit's own, so that a fit always gives the same result.
        n_jobs : int, optional
            The most threads to use.
        client : distributed.Client or str, optional
            A Dask cluster, or its scheduler's address, to run on.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.
        **options
            The estimator's, as in `Autologistic.fit`.

        Returns
        -------
        CrossValidation

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.cross_validate(folds=2, penalty=True).scores.index.tolist()
        ['marginal', 'filled', 'logistic']
        """
        if method in (None, self.method):
            options = {**self.options, **options}
        design, seed = FoldDesign(folds, blocks, groups, buffer), self._seed(seed)
        with limit_threads(n_jobs), show_progress(progress):
            return cross_validate(self.model, design, method or self.method, options, seed, client)

    def plot(
        self,
        kind: str = "marginal",
        ax: Axes | None = None,
        *,
        title: str | EllipsisType | None = ...,
        label: str | EllipsisType | None = ...,
        limits: tuple[float, float] | None = None,
        legend: bool = True,
        unsurveyed: ArrayLike | EllipsisType | None = ...,
        extrapolated: ArrayLike | None = None,
        area: Elsewhere | None = None,
        outline: FilePath | pd.DataFrame | None = None,
    ) -> Axes:
        """Map the fit.

        Parameters
        ----------
        kind : str
            A kind of `probabilities`; or "observed", "residual" (observed − marginal), "error"
            (the marginal map's numerical error) or "range" (see `binary_range`).
        ax : Axes, optional
            Where to draw; by default a new figure.
        title, label : str or None
            The text above the map, and that of its legend; by default the map's own.
        limits : (float, float), optional
            The values at the ends of the colours.
        legend : bool
            Whether to draw the legend and the scale bar.
        unsurveyed, extrapolated : array of bool, or None
            The sites to stipple, by default those not surveyed; and the sites to hatch, by
            default those of another `area` that are extrapolated.
        area : StudyArea or GeoDataFrame, optional
            Another place to map, as in `probabilities`.
        outline : path or GeoDataFrame, optional
            Polygons whose borders are drawn over the map.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.plot().get_title()
        'Fitted'
        """
        area = None if area is None else in_crs_of(as_places(area), self.model.input_area)
        panel = fit_panel(self, kind, area).changed(
            outline=outline,
            title=title,
            label=label,
            limits=... if limits is None else limits,
            unsurveyed=unsurveyed,
            extrapolated=... if extrapolated is None else extrapolated,
        )
        return draw_map(area or self.model.input_area, ax=ax, legend=legend, **vars(panel))

    def plot_response(self, column: str, ax: Axes | None = None, *, kind: str = "marginal") -> Axes:
        """Plot the chance of presence against one covariate, with the others at typical values.

        It has a 95% interval. The points compare the data with the fitted probabilities. With a
        spatial trend, the typical values are those of sites along the range's edge.

        Parameters
        ----------
        column : str
        kind : {"marginal", "conditional", "detection"}
            The probability inside a region that has those covariates throughout; or three curves,
            for when none, half or all of a site's neighbours are present; or the chance that a
            visit finds the species, which is also the default for a covariate of detection alone.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> fit.plot_response("temp").get_xlabel()
        'temp'
        """
        is_of_presence = column in covariates(self.model).columns
        if kind == "detection" or (column in detection_columns(self) and not is_of_presence):
            return detection_curve(self, column).draw(ax)
        return curves_on(self._response_scale(kind), self, column).draw(ax)

    def plot_trace(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Plot the chains of a Bayesian fit.

        Parameters
        ----------
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes
            One for each free parameter.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> len(model.fit("bayes", seed=1).plot_trace())
        2
        """
        return plot_trace(self, axes)

    def plot_posterior(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Plot the posterior or bootstrap draws.

        Parameters
        ----------
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes
            One for each free parameter.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> len(model.fit("bayes", seed=1).plot_posterior())
        2
        """
        return plot_posterior(self, axes)

    def to_arviz(self) -> Any:
        """Hand a Bayesian fit's draws to ArviZ. It needs the ``arviz`` extra.

        Returns
        -------
        arviz.InferenceData, or xarray.DataTree from ArviZ 1.0

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> list(model.fit("bayes", seed=1).to_arviz().posterior.data_vars)
        ['const', 'eta']
        """
        return to_arviz(self)

    def to_file(
        self,
        path: FilePath,
        *,
        layer: str | None = None,
        interval: float | None = None,
        area: Elsewhere | None = None,
        transfer: bool | None = None,
    ) -> Path:
        """Write the fitted probabilities as a styled layer, or as a table.

        Parameters
        ----------
        path : path
            Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson`` or ``.fgb``, or in
            ``.parquet``.
        layer : str, optional
            The layer's name in a GeoPackage, whose other layers are kept.
        interval : float, optional
            A level such as 0.95 adds the columns lower and upper.
        area, transfer
            Other places to map, as in `probabilities`. From a fit of plots, rasters that are given
            as paths go to a GeoTIFF a strip at a time, so that any size fits in memory.

        Returns
        -------
        Path

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.to_file(f"{folder}/fitted.csv").name
        'fitted.csv'
        """
        if area is None:
            return write_fitted_layer(self, path, layer, interval)
        request = MapRequest(interval=interval, transfer=transfer)
        return write_predictions(self, area, path, layer, request)[0]
