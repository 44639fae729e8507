"""The uncertainty of an estimate at the top of its likelihood."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, warn
from autologistic.estimators.climbing import Slope, climb, within
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.estimate import Estimate, inverse, root
from autologistic.estimators.likelihood.exact import IndependentLikelihood
from autologistic.estimators.posterior.contracted_walkers import ContractedWalkers
from autologistic.estimators.posterior.exchange import Proposal
from autologistic.estimators.posterior.priors import Prior
from autologistic.estimators.profile import Likelihood, Profile
from autologistic.estimators.uncertainty import Uncertainty
from autologistic.model.model import Model
from autologistic.model.regression import Regression
from autologistic.notes import caution
from autologistic.progress import Progress
from autologistic.sampling import routes
from autologistic.sampling.contraction.engine import NotPlanarError, side_by_side
from autologistic.seeds import stream
from autologistic.threads import limit_threads

# The likelihood counts as quadratic if it puts each Wald limit within this factor of its distance.
_MOST_DISTORTION = 1.25
# In sites × parameters. Past this, profiles take several minutes.
_MOST_WORK_UNASKED = 500_000
_PLAUSIBLE_DRAWS = 512


class Profiled(Uncertainty):
    """A normal curve, and on request the profile of the likelihood, which a subclass makes.

    `model` has the penalties that the estimate was found under.
    """

    def __init__(self, model: Regression, estimate: Estimate) -> None:
        super().__init__(estimate.params, estimate.cov_root)
        self.model, self.estimate = model, estimate
        self._profiles: dict[float, Floats] = {}

    def _make_likelihood(self) -> Likelihood:
        raise NotImplementedError

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self._make_likelihood()

    @cached_property
    def _top(self) -> Slope:
        """A Monte Carlo estimate lies a little off it."""
        theta, covariance = self.estimate.internal(self.model)
        look = self._likelihood.at
        return climb(look, look(theta), inverse(covariance), within(0.01)).point

    @property
    def _directions(self) -> list[Floats]:
        """Down and then up each free parameter."""
        space = self.model.space
        return [sign * row for row in space.transform[space.free] for sign in (-1, 1)]

    def profile_limits(self, alpha: float) -> Floats:
        if alpha not in self._profiles:
            with limit_threads(None):
                self._profiles[alpha] = self._walked(alpha)
            names = np.array(self.model.names)[np.isnan(self._profiles[alpha]).any(axis=1)]
            sentence = caution(
                "open-interval",
                f"The profile likelihood of {listing(names)} did not fall to its limit within the "
                "search. The interval may have no end there, and that limit is NaN.",
            )
            warn([sentence] if len(names) else [])
        return self._profiles[alpha].copy()

    def _walked(self, alpha: float) -> Floats:
        space, top, covariance = self.model.space, self._top, self.estimate.internal(self.model)[1]
        with Progress("Profile likelihood", len(self._directions), "limit") as progress:

            def limit(row: Floats) -> float:
                profile = Profile(self._likelihood.copy(), top, covariance, row)
                found = profile.limit(-ndtri(alpha / 2))
                progress.advance()
                return found

            farthest = np.array(side_by_side(limit, self._directions, self.model.n_sites))
        limits = np.column_stack([space.held, space.held])
        limits[space.free] = farthest.reshape(-1, 2) * [-1, 1]
        return limits


class AtMaximum(Profiled):
    """For presence and absence. Strong dependence bends the likelihood, and the draws follow it."""

    model: Model

    def __init__(self, model: Model, estimate: Estimate, effort: float, seed: int) -> None:
        super().__init__(model, estimate)
        self.effort, self.seed = effort, seed
        self._is_quadratic: dict[float, bool] = {}

    def _make_likelihood(self) -> Likelihood:
        return IndependentLikelihood(self.model) if self.model.is_independent else self._contracted

    @cached_property
    def _contracted(self) -> ContractedLikelihood:
        theta = self.model.space.to_internal(self.params)
        try:
            likelihood = ContractedLikelihood.near(self.model, theta, self.effort)
        except NotPlanarError:
            raise InputError(
                "Profile intervals need contraction, and this graph is too far from planar for "
                'it. Use Wald\'s intervals, or fit with method="bayes".'
            ) from None
        likelihood.check(theta)  # That chooses cuts which are fine enough.
        return likelihood

    @cached_property
    def _may_be_bent(self) -> bool:
        """Where chains mix quickly, no patch is about to flip. A hidden map has other bends."""
        if self.model.is_independent:
            return False
        work = routes.WITHOUT_CHAINS if self.model.is_hidden else routes.DRAWS
        with limit_threads(None):
            field = self.model.plain_law(self.params).field(self.params)
            return routes.choose(work, field).route == "contraction"

    @property
    def remark(self) -> str | None:
        if not self._may_be_bent:
            return None
        return "Wald's; the likelihood may be lopsided here, and conf_int(profile=True) follows it"

    def needs_profile(self, alpha: float) -> bool:
        is_affordable = self.model.n_sites * self.model.space.size <= _MOST_WORK_UNASKED
        return is_affordable and self._is_bent(alpha)

    def _is_bent(self, alpha: float) -> bool:
        """Whether the likelihood at some Wald limit is far from a parabola's."""
        if not self._may_be_bent:
            return False
        reach, covariance = -ndtri(alpha / 2), self.estimate.internal(self.model)[1]

        def is_as_expected(row: Floats) -> bool:
            along = covariance @ row
            theta = self._top.theta + reach * along / np.sqrt(row @ along)
            height = self._contracted.value(theta) - self.model.penalty_at(theta)
            share = 2 * (self._top.value - height) / reach**2
            return bool(_MOST_DISTORTION**-2 < share < _MOST_DISTORTION**2)

        if alpha not in self._is_quadratic:
            with limit_threads(None):
                self._is_quadratic[alpha] = all(map(is_as_expected, self._directions))
        return not self._is_quadratic[alpha]

    def _shaped_draws(self) -> Floats | None:
        return self._by_likelihood if self._is_bent(0.05) else None

    @cached_property
    def _by_likelihood(self) -> Floats:
        """Normal draws would step over a kink, into phases that the observed map rules out."""
        spread = root(self.estimate.internal(self.model)[1])
        first = Proposal(self._top.theta, spread, len(spread) ** -0.5, 0.5)
        flat, rng = Prior(self.model, None, wide_scale=np.inf), stream(self.seed, "plausible")
        with limit_threads(None), Progress("Plausible parameters", unit="round") as progress:
            walkers = ContractedWalkers(self._contracted, flat, first, rng, progress)
            return self.model.space.to_user(walkers.approximate(_PLAUSIBLE_DRAWS))
