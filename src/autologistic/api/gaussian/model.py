"""The auto-Gaussian model that users hold."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import pandas as pd

from autologistic.api.gaussian.fit import GaussianFit
from autologistic.errors import warn
from autologistic.gaussian.model import GaussianSpecification
from autologistic.gis import StudyArea
from autologistic.inference.selection import Selection, select
from autologistic.inputs.record import as_area, formula_inputs
from autologistic.neighborhood import Neighborhood
from autologistic.progress import show_progress
from autologistic.seeds import Seed, resolve_seed
from autologistic.threads import limit_threads


class AutoGaussian(GaussianSpecification):
    """z_i | rest ~ N(μ_i + η Σ_{j~i} (z_j − μ_j), τ²), with μ = x·β. Make one with `from_formula`.

    Attributes
    ----------
    boundary : str
    param_names : tuple of str
        The formula's terms, then η for each class of link.
    """

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: StudyArea | pd.DataFrame,
        graph: Neighborhood | None = None,
        *,
        boundary: str = "free",
        fixed: Mapping[str, float] | None = None,
        trusted: bool = True,
    ) -> Self:
        """A model such as ``"height ~ temp"``. An empty response means not surveyed.

        Parameters
        ----------
        formula, data, graph, fixed, trusted
            As for `Autologistic.from_formula`.
        boundary : {"free", "inner", "torus", "augmented"}

        Returns
        -------
        AutoGaussian

        Examples
        --------
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, 3.3, 2.9, 4.0, 4.4, 3.0]})
        >>> AutoGaussian.from_formula("height ~ 1", frame, Neighborhood.from_grid((3, 3)))
        <AutoGaussian: Intercept, eta; free boundary, 9 sites>
        """
        area = as_area(data, graph)
        given = formula_inputs(formula, area, None, trusted, cls._read_response)
        return cls._of(given, boundary=boundary, fixed=fixed)

    def fit(
        self,
        method: str = "exact",
        *,
        smoothing: Mapping[str, float] | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> GaussianFit:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"exact", "mple"}
            Maximum likelihood by sparse factorisation, or pseudolikelihood with sandwich errors.
        smoothing : mapping, optional
            The strength of each smooth and random intercept; by default the data choose them.
        seed : int, optional
            The estimate needs none. It fixes the draws behind the bands of response curves.
        n_jobs : int, optional
            The most threads to use.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.

        Returns
        -------
        GaussianFit

        Examples
        --------
        >>> frame = pd.DataFrame({"height": [3.1, 2.0, 2.6, 4.2, 3.3, 2.9, 4.0, 4.4, 3.0]})
        >>> model = AutoGaussian.from_formula("height ~ 1", frame, Neighborhood.from_grid((3, 3)))
        >>> model.fit().params.index.tolist()
        ['Intercept', 'eta']
        """
        options = {} if smoothing is None else {"smoothing": smoothing}
        with limit_threads(n_jobs), show_progress(progress):
            fit = GaussianFit._of(self, method, resolve_seed(seed), options)
        warn(fit.warnings)
        return fit

    def select(
        self,
        *,
        criterion: str = "aic",
        refit: int = 5,
        keep: Sequence[str] = (),
        max_terms: int | None = None,
        n_jobs: int | None = None,
    ) -> Selection[GaussianFit]:
        """Screen every subset of the formula's terms at one η, and refit the best.

        Parameters
        ----------
        criterion, refit, keep, max_terms, n_jobs
            As in `Autologistic.select`.

        Returns
        -------
        Selection

        Examples
        --------
        >>> import autologistic as al
        >>> len(al.AutoGaussian.from_formula("rain ~ temp", al.datasets.robin()).select().table)
        2
        """
        fitter = partial(GaussianFit._of, method="exact", seed=0, options={})
        with limit_threads(n_jobs):
            return select(self, fitter, criterion, refit, keep, max_terms)
