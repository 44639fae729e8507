"""The record of a fit of presence and absence."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError, warn
from autologistic.estimators import registry
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.hidden.separability import rests_on_effort
from autologistic.estimators.loglik import log_likelihood
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.specification import Specification
from autologistic.model.adjustments import AVERAGED_MAP
from autologistic.model.family import Family
from autologistic.model.plus_minus import conversion
from autologistic.notes import Note
from autologistic.prediction.estimated import Estimated
from autologistic.sampling.annealing import LogConstant
from autologistic.sampling.burn_in import sweep_limit
from autologistic.seeds import stream


class Fitted(Estimated):
    """A model of presence with its estimate. `Fit` adds the maps, checks and scenarios."""

    model: Specification
    #: None until the checks have run.
    _failed_checks: int | None = None

    @classmethod
    def _estimate_of(
        cls, model: Modelled, method: str, options: Mapping[str, Any], rng: np.random.Generator
    ) -> Estimate:
        if not isinstance(model, Specification):
            raise InputError("A fit of presences can refit only an Autologistic model.")
        return registry.estimate(model.core, method, options, rng)

    def _with_uncertainty(self, estimate: Estimate) -> Estimate:
        effort = self.options.get("effort", 1.0)
        return registry.with_uncertainty(self.model.core, estimate, self.method, effort, self.seed)

    @property
    def _maximises_likelihood(self) -> bool:
        return registry.ESTIMATORS[self.method].maximises_likelihood

    @property
    def _averages_smooths(self) -> bool:
        """Whether a filled map is a mean over plausible parameters."""
        core = self.model.core
        has_smooths = any(not term.is_optional for term in core.shrunk) and not core.is_hidden
        return has_smooths and self.estimate.uncertainty.is_posterior and self._allows(AVERAGED_MAP)

    @property
    def adjustments(self) -> list[Note]:
        """The priors and corrections that acted, each with its reason. Its `code` turns it off."""
        fills_gaps = self._averages_smooths and not self.model.core.surveyed.all()
        return [*super().adjustments, *[AVERAGED_MAP.note] * fills_gaps]

    @property
    def describes_map(self) -> bool:
        """Whether the fitted model's maps are of one kind, and about as full as the observed one.

        A fit can converge and fail this; `warnings` then says how. `check` looks much closer.
        """
        return self.converged and not self.estimate.map_warnings

    def plus_minus(self) -> pd.DataFrame:
        """`params` and `bse` for responses coded ±1: each β is halved, and each η quartered.

        A traditional model's intercept also gains η/4 for each neighbour. Where sites differ in
        their number of neighbours it has no such value, and is NaN with a warning.

        Returns
        -------
        DataFrame
            By parameter, with the columns params and bse.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.with_settings(variant="symmetric").fit("exact")
        >>> round(float(fit.params["eta"] / fit.plus_minus().loc["eta", "params"]))
        4
        """
        matrix, told = conversion(self.model.core)
        warn(told)
        found = self.estimate.converted(matrix)
        return pd.DataFrame({"params": found.params, "bse": found.bse}, self.params.index)

    def _worked_out_likelihood(self) -> LogConstant:
        estimate, core = self.estimate, self.model.core
        limit = sweep_limit(core.topology, self.options.get("effort", 1.0))
        terms = core.plain_terms(estimate.params)
        found = log_likelihood(terms, estimate.params, stream(self.seed, "llf"), limit)
        warn(found.warnings)
        return found

    @property
    def _range_if_uneven(self) -> float | None:
        """The most sites that a hidden range could have without dependence, if that is far more."""
        details = self.estimate.details
        other = details.get("independent")
        return (
            other["most"] if other and rests_on_effort(other, details["occupied_sites"]) else None
        )

    def family(self, matrix: Floats | None = None, offset: Floats | None = None) -> Family:
        """The fitted model's fields, under other covariates if they are given."""
        law = self.model.core.plain_law(self.estimate.params)
        return replace(
            law,
            design=law.design if matrix is None else matrix,
            offset=law.offset if offset is None else offset,
        )


AnyFit = TypeVar("AnyFit", bound=Fitted)
