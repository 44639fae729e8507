"""Intervals for a fit's parameters: Wald's, from draws, or by profile likelihood."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, require_level, warn
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.profile import Profile
from autologistic.estimators.registry import ESTIMATORS
from autologistic.model.model import Model
from autologistic.notes import caution
from autologistic.prediction import walls
from autologistic.sampling.contraction.engine import NotPlanarError
from autologistic.seeds import stream
from autologistic.threads import limit_threads

# Profiles take a few times as long as the fit: past this, several minutes.
_MOST_WORK_UNASKED = 500_000
_PLAUSIBLE_DRAWS = 512


class Intervals:
    """Keeps the profiles that it has worked out, by level."""

    def __init__(
        self, model: Model, estimate: Estimate, method: str, options: Mapping[str, Any], seed: int
    ) -> None:
        self.model, self.estimate, self.method = model, estimate, method
        self.effort, self.seed = options.get("effort", 1.0), seed
        self._is_quadratic: dict[float, bool] = {}
        self._profiles: dict[float, Floats] = {}

    def limits(self, alpha: float, profile: bool | str) -> Floats:
        require_level("alpha", alpha, 0.05)
        if profile not in (True, False, "auto"):
            raise InputError(f"profile must be True, False or 'auto'; got {profile!r}.")
        if self._needs_profile(alpha) if profile == "auto" else profile:
            return self._profiled(alpha).copy()
        return self.estimate.limits(alpha)

    def parameter_draws(self, size: int, rng: np.random.Generator) -> Floats:
        draws, root = self.estimate.draws, self.estimate.cov_root
        if not np.isfinite(root).all():
            raise InputError("This fit has no standard errors, so it gives no intervals.")
        if self.has_walls:
            with limit_threads(None):
                return walls.plausible(self.model, self.estimate, size, rng)
        if draws is None and self._is_bent(0.05):
            draws = self._plausible
        if draws is not None:
            return draws[rng.choice(len(draws), size, replace=size > len(draws))]
        return self.estimate.params + rng.standard_normal((size, root.shape[1])) @ root.T

    @property
    def has_walls(self) -> bool:
        """Whether the draws follow the posterior of shrunk terms, not a normal curve."""
        return self._is_maximum and bool(self.model.shrunk) and self.estimate.draws is None

    @property
    def _is_maximum(self) -> bool:
        return ESTIMATORS[self.method].maximises_likelihood and self.estimate.converged

    @cached_property
    def _plausible(self) -> Floats:
        with limit_threads(None):
            return self._profile.plausible(_PLAUSIBLE_DRAWS, stream(self.seed, "plausible"))

    def description(self, alpha: float) -> str | None:
        """What the summary says of its intervals, where they are not simply the usual ones."""
        if self._needs_profile(alpha):
            return "by profile likelihood, which is not quadratic here; z and P>|z| assume it is"
        if self._is_doubted and self._is_too_large:
            return "Wald's, which may be far off; conf_int(profile=True) does better, slowly"
        return None

    @property
    def _is_doubted(self) -> bool:
        """Strong dependence, which takes a fit off the chains, is what bends the likelihood."""
        # A shrunk term has too many coefficients to profile.
        is_plain = not self.model.shrunk and "detection_held" not in self.estimate.details
        return self._is_maximum and is_plain and self.estimate.details.get("route") == "contraction"

    @property
    def _is_too_large(self) -> bool:
        return self.model.n_sites * self.model.space.size > _MOST_WORK_UNASKED

    def _needs_profile(self, alpha: float) -> bool:
        return not self._is_too_large and self._is_bent(alpha)

    def _is_bent(self, alpha: float) -> bool:
        if not self._is_doubted:
            return False
        if alpha not in self._is_quadratic:
            with limit_threads(None):
                self._is_quadratic[alpha] = self._profile.is_quadratic(alpha)
        return not self._is_quadratic[alpha]

    @cached_property
    def _profile(self) -> Profile:
        if not ESTIMATORS[self.method].maximises_likelihood:
            raise InputError(
                f"Profile intervals need a fit that maximises the likelihood; one by "
                f"'{self.method}' does not. Use its own intervals, or fit by the default method."
            )
        if not self.estimate.converged or "detection_held" in self.estimate.details:
            raise InputError("This fit did not reach a maximum, so it has none to profile from.")
        model = self.estimate.under_its_penalties(self.model)
        try:
            return Profile(model, self.estimate, self.effort)
        except NotPlanarError:
            raise InputError(
                "Profile intervals need contraction, and this graph is too far from planar for "
                'it. Use Wald\'s intervals, or fit with method="bayes".'
            ) from None

    def _profiled(self, alpha: float) -> Floats:
        if alpha not in self._profiles:
            with limit_threads(None):
                self._profiles[alpha] = self._profile.limits(alpha)
            names = np.array(self.model.names)[np.isnan(self._profiles[alpha]).any(axis=1)]
            sentence = caution(
                "open-interval",
                f"The profile likelihood of {listing(names)} did not fall to its limit within the "
                "search. The interval may have no end there, and that limit is NaN.",
            )
            warn([sentence] if len(names) else [])
        return self._profiles[alpha]
