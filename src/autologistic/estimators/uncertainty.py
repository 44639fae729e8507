"""How unsure an estimate is: the one source of its intervals and of its plausible values.

This is the normal curve, and the draws that a bootstrap or a posterior gave. `plausible/` has the
kinds that need the likelihood. Code above the estimators never asks which kind it holds.
"""

import numpy as np
from scipy.special import ndtri

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError
from autologistic.notes import Notes

_MOST_DRAWS = 2048


class Uncertainty:
    """A normal curve round `params`, with covariance cov_root cov_rootᵀ."""

    #: Whether the draws are of the posterior, so that a mean over them is a prediction.
    is_posterior = False
    #: Why there are no profile intervals.
    without_profile = (
        "Profile intervals need a fit that maximises the likelihood, and has reached the maximum. "
        "This one does not, or has not. Use its own intervals: conf_int()."
    )

    def __init__(self, params: Floats, cov_root: Floats) -> None:
        self.params, self.cov_root = params, cov_root

    def limits(self, alpha: float) -> Floats:
        """The usual limits, of shape (parameters, 2)."""
        errors = np.linalg.norm(self.cov_root, axis=1)
        return self.params[:, None] + np.outer(errors, ndtri([alpha / 2, 1 - alpha / 2]))

    def limits_of(self, rows: Floats, alpha: float) -> Floats:
        """The same for each row's combination of the first parameters, as `draws` would give."""
        if (draws := self._shaped_draws()) is not None:
            return quantiles(
                rows @ draws[:: -(-len(draws) // _MOST_DRAWS), : rows.shape[1]].T,
                np.array([alpha / 2, 1 - alpha / 2]),
            )
        first = slice(rows.shape[1])
        return Uncertainty(rows @ self.params[first], rows @ self.cov_root[first]).limits(alpha)

    def _shaped_draws(self) -> Floats | None:
        """A fixed set of draws, unless they would be normal."""
        return None

    def profile_limits(self, alpha: float) -> Floats:
        raise InputError(self.without_profile)

    def needs_profile(self, alpha: float) -> bool:
        """Whether the usual limits are far from the profile's, and those are affordable."""
        return False

    def draws(self, size: int, rng: np.random.Generator, skip: int = 0) -> Floats:
        """Plausible parameters, one a row. To get others, `skip` as many as were had before."""
        if not np.isfinite(self.cov_root).all():
            raise InputError("This fit has no standard errors, so it gives no intervals.")
        return self._draws(size, rng, skip)

    def _draws(self, size: int, rng: np.random.Generator, skip: int) -> Floats:
        if (draws := self._shaped_draws()) is not None:
            return draws[rng.choice(len(draws), size, replace=size > len(draws))]
        return self.params + rng.standard_normal((size, self.cov_root.shape[1])) @ self.cov_root.T

    @property
    def warnings(self) -> Notes:
        """Why the draws so far cannot be trusted, if they cannot."""
        return ()

    @property
    def remark(self) -> str | None:
        """What a summary should say of the usual limits."""
        return None


class Replicated(Uncertainty):
    """The estimator's own `replicates`, one a row."""

    def __init__(
        self, params: Floats, cov_root: Floats, replicates: Floats, is_posterior: bool
    ) -> None:
        super().__init__(params, cov_root)
        self.replicates, self.is_posterior = replicates, is_posterior

    def limits(self, alpha: float) -> Floats:
        return np.quantile(self.replicates, [alpha / 2, 1 - alpha / 2], axis=0).T

    def _shaped_draws(self) -> Floats:
        return self.replicates


def quantiles(values: Array, levels: Floats) -> Floats:
    """Of each row, as `np.quantile` gives them. A plain sort is several times quicker."""
    ordered, places = np.sort(values, axis=1), levels * (values.shape[1] - 1)
    below, above = (ordered[:, each(places).astype(int)] for each in (np.floor, np.ceil))
    return below + (places % 1) * (above - below)
