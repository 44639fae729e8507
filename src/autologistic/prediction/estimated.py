"""The record of a fit of any kind, which the folders above take."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

from autologistic.arrays import Floats
from autologistic.errors import InputError, require_level
from autologistic.estimators.estimate import ETA_OR_TREND, Estimate
from autologistic.estimators.options import plain_options
from autologistic.inputs.modelled import Modelled
from autologistic.model.adjustments import ADJUSTMENTS, Adjustment
from autologistic.notes import UNTRUSTED, Note
from autologistic.sampling.annealing import LogConstant
from autologistic.seeds import Seed, resolve_seed, stream


class Estimated:
    """A model with its estimate. A kind of model supplies the first four methods."""

    def __init__(
        self,
        model: Modelled,
        estimate: Estimate,
        *,
        method: str,
        seed: int,
        options: Mapping[str, Any],
    ) -> None:
        self.model, self.method, self.seed, self.options = model, method, seed, dict(options)
        self.estimate = self._with_uncertainty(estimate)
        self._maps: dict[object, Any] = {}

    @classmethod
    def _estimate_of(
        cls, model: Modelled, method: str, options: Mapping[str, Any], rng: np.random.Generator
    ) -> Estimate:
        raise NotImplementedError

    def _with_uncertainty(self, estimate: Estimate) -> Estimate:
        raise NotImplementedError

    @property
    def _maximises_likelihood(self) -> bool:
        raise NotImplementedError

    def _worked_out_likelihood(self) -> LogConstant:
        """The log-likelihood at an estimate that came without it."""
        raise NotImplementedError

    @classmethod
    def _of(cls, model: Modelled, method: str, seed: int, options: Mapping[str, Any]) -> Self:
        """Fit without issuing Python warnings; they are in `warnings` all the same."""
        estimate = cls._estimate_of(model, method, options, stream(seed, "fit"))
        return cls(model, estimate, method=method, seed=seed, options=plain_options(options))

    def _seed(self, seed: Seed) -> int:
        return self.seed if seed is None else resolve_seed(seed)

    def _options_for(self, other: Modelled) -> dict[str, Any]:
        """The fit's options, but for strengths that were given for another model's terms."""
        labels, given = {term.label for term in other.core.shrunk}, self.options.get("smoothing")
        return {k: v for k, v in self.options.items() if k != "smoothing" or labels or not given}

    def __repr__(self) -> str:
        shown = self.params[self.model.core.readable_names]
        values = ", ".join(f"{name} = {value:.4g}" for name, value in shown.items())
        mark = "" if self.converged else f", {UNTRUSTED}"
        return f"<{type(self).__name__} by {self.method}{mark}: {values}>"

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=list(self.model.param_names), copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimates; for presences, on the logit scale. The dependence comes last."""
        return self._series(self.estimate.params)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, or posterior standard deviations; 0 for a parameter held fixed."""
        return self._series(self.estimate.bse)

    @property
    def mcse(self) -> pd.Series:
        """Numerical errors: how much each estimate would vary with the seed, or with the cuts."""
        return self._series(self.estimate.mcse)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal approximation."""
        return self._series(2 * ndtr(-self.tvalues.abs().to_numpy()))

    @property
    def converged(self) -> bool:
        """Whether the estimate was found, and can be trusted. If not, `warnings` says why."""
        return self.estimate.converged

    @property
    def _untestable(self) -> tuple[str, ...]:
        """The parameters that the warnings say not to report."""
        return self.model.core.eta_names if self.estimate.has(ETA_OR_TREND) else ()

    @property
    def adjustments(self) -> list[Note]:
        """The priors and corrections that acted, each with its reason. Its `code` turns it off."""
        names = self.estimate.details.get("adjustments", ())
        return [ADJUSTMENTS[name].note for name in names if name in ADJUSTMENTS]

    def _allows(self, adjustment: Adjustment) -> bool:
        return adjustment.name not in self.estimate.details.get("disabled", ())

    @property
    def warnings(self) -> list[Note]:
        """Why the fit needs care, or cannot be trusted."""
        return list(self.estimate.warnings)

    @property
    def details(self) -> dict[str, Any]:
        """The estimator's own diagnostics; docs/estimators.md lists them."""
        return dict(self.estimate.details)

    @property
    def draws(self) -> pd.DataFrame | None:
        """Bootstrap replicates or posterior draws, if the method made any."""
        draws = self.estimate.draws
        return None if draws is None else pd.DataFrame(draws, columns=self.params.index)

    @property
    def posterior(self) -> Floats | None:
        """Shape (chains, draws, parameters), for a Bayesian fit."""
        return self.estimate.posterior

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates.

        Returns
        -------
        DataFrame
            By parameter, both ways.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.cov_params().shape
        (2, 2)
        """
        root, names = self.estimate.cov_root, self.params.index
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    def conf_int(
        self, alpha: float = 0.05, *, profile: bool | Literal["auto"] = False
    ) -> pd.DataFrame:
        """Intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One minus the level.
        profile : bool or "auto"
            By default the limits are quantiles of `draws` if there are any, and else Wald's.
            True gives profile-likelihood limits, which take a few times as long as the fit.
            "auto" gives them only where the likelihood is far from quadratic.

        Returns
        -------
        DataFrame
            By parameter, the lower limit in column 0 and the upper in column 1.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> fit = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4))).fit("exact")
        >>> fit.conf_int(profile=True).shape
        (2, 2)
        """
        require_level("alpha", alpha, 0.05)
        if profile not in (True, False, "auto"):
            raise InputError(f"profile must be True, False or 'auto'; got {profile!r}.")
        source = self.estimate.uncertainty
        is_profile = source.needs_profile(alpha) if profile == "auto" else profile
        limits = source.profile_limits(alpha) if is_profile else source.limits(alpha)
        return pd.DataFrame(limits, index=self.params.index)

    @cached_property
    def _log_likelihood(self) -> LogConstant:
        if self.estimate.llf is None:
            return self._worked_out_likelihood()
        return LogConstant(self.estimate.llf, self.estimate.llf_mcse or 0.0, True)

    @property
    def llf(self) -> float:
        """The log-likelihood at `params`, whatever the method. It is worked out on first use."""
        return self._log_likelihood.value

    @property
    def llf_mcse(self) -> float:
        """The numerical error of `llf`: 0 if it is exact, infinite if the chains did not mix."""
        return self._log_likelihood.error if self._log_likelihood.reliable else np.inf

    @property
    def nobs(self) -> int:
        """The number of responses that the likelihood explains."""
        return int(self.model.core.modelled.sum())

    @property
    def _free_count(self) -> float:
        details = self.estimate.details
        return details.get("edf_total", self.estimate.cov_root.shape[1]) + ("scale" in details)

    @property
    def aic(self) -> float:
        """Akaike's criterion, in which a smooth counts for its effective degrees of freedom."""
        return 2 * self._free_count - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion; lower is better."""
        return float(np.log(self.nobs)) * self._free_count - 2 * self.llf

    def parameter_draws(self, size: int, rng: np.random.Generator) -> Floats:
        """Plausible parameters, one a row: from `draws`, the likelihood, or its normal form."""
        return self.estimate.uncertainty.draws(size, rng)


AnyResult = TypeVar("AnyResult", bound=Estimated)
