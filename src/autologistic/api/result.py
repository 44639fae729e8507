"""What users can ask of a fit of any kind."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, Self

import pandas as pd

from autologistic.api import storage
from autologistic.inference import nesting
from autologistic.inference.hypotheses import ChiSquareTest
from autologistic.inference.summary import Summary, summarize
from autologistic.inputs.modelled import Modelled
from autologistic.prediction.estimated import Estimated
from autologistic.prediction.response import ResponseScale, importance
from autologistic.seeds import Seed
from autologistic.text import FilePath
from autologistic.threads import limit_threads


class Result(Estimated):
    """A kind of fit supplies the first five members, and adds its own maps."""

    _title: ClassVar[str]
    _usual_method: ClassVar[str]

    def _facts(self) -> dict[str, str]:
        """The lines of the summary that describe the model and the run."""
        raise NotImplementedError

    def _response_scale(self) -> ResponseScale:
        raise NotImplementedError

    def to_file(self, path: FilePath) -> Path:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(self, alpha: float = 0.05, *, profile: bool = False) -> Summary:
        """The model, the estimates and the verdicts.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        profile : bool
            Give profile-likelihood intervals, as `conf_int` does. They take a few fits' time.

        Returns
        -------
        Summary
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.summary().facts["Converged"]
        'yes'
        """
        return summarize(self, alpha, profile, self._title, self._facts())

    def wald_test(self, hypothesis: str | Sequence[str] | Mapping[str, float]) -> ChiSquareTest:
        """Test whether some parameters are all zero, or have given values.

        Parameters
        ----------
        hypothesis : str, sequence of str, or mapping
            Names of parameters or of the formula's terms; or those mapped to their values. The
            name of one smooth gives the test that the summary shows.

        Returns
        -------
        ChiSquareTest

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.wald_test("eta").df
        1
        """
        return nesting.wald_test(self, hypothesis)

    def lr_test(self, restricted: "Result") -> ChiSquareTest:
        """Test a smaller model against this one, by their likelihoods.

        Parameters
        ----------
        restricted : Fit, GaussianFit or DynamicFit
            The maximum likelihood fit of a model that is nested in this one.

        Returns
        -------
        ChiSquareTest

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> independent = model.with_settings(fixed={"eta": 0}).fit("exact")
        >>> fit.lr_test(independent).pvalue > 0.05
        True
        """
        return nesting.lr_test(self, restricted)

    def importance(self) -> pd.Series:
        """How much the map depends on each covariate.

        It is one minus the correlation between the values of `plot_response`, before and
        after that covariate is shuffled among the sites.

        Returns
        -------
        Series
            From 0 to 1, the most important first. A pair of coordinates counts as one, "position".

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> fit.importance().index.tolist()
        ['temp']
        """
        with limit_threads(None):
            return importance(self, next(iter(self._response_scale().curves.values())))

    def refit(self, model: Modelled, *, seed: Seed = None) -> Self:
        """Fit another model by the same method and options. It issues no Python warnings.

        Parameters
        ----------
        model : Autologistic, AutoGaussian or Dynamic
            Of the fit's own kind.
        seed : int, optional
            By default the fit's own, so that a fit always gives the same result.

        Returns
        -------
        Fit, GaussianFit or DynamicFit

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.refit(model.with_settings(variant="symmetric")).method
        'exact'
        """
        return self._of(model, self.method, self._seed(seed), self._options_for(model))

    def save(self, path: FilePath) -> Path:
        """Store the fit with its data, for `autologistic.load`.

        Parameters
        ----------
        path : path
            The usual ending is ``.alfit``.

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
        ...     fit.save(f"{folder}/small.alfit").name
        'small.alfit'
        """
        return storage.save(self, path)
