"""Wald, likelihood-ratio and score tests."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from autologistic.arrays import Floats, Mask
from autologistic.display import printable
from autologistic.errors import InputError
from autologistic.estimators.chain_sets import ChainRunner
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.estimate import invert
from autologistic.estimators.likelihood.exact import exact_surface
from autologistic.estimators.surface import Point
from autologistic.model.model import Model
from autologistic.sampling import routes
from autologistic.sampling.burn_in import sweep_limit
from autologistic.sampling.draw import unsettled_warning

_SCORE_NOISE = 0.01


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic that is chi-squared with `df` degrees of freedom if the smaller model holds.

    `mcse` is the Monte Carlo error that the test itself adds to the statistic.
    """

    name: str
    statistic: float
    df: int
    mcse: float = 0.0

    @property
    def pvalue(self) -> float:
        """The chance of so large a statistic, if the smaller model holds."""
        return float(chdtrc(self.df, max(self.statistic, 0.0)))

    def __repr__(self) -> str:
        error = f" (Monte Carlo error {self.mcse:.2g})" if self.mcse else ""
        return printable(
            f"{self.name}: χ² = {self.statistic:.4g}{error}, df = {self.df}, p = {self.pvalue:.3g}"
        )


def wald(gaps: Floats, cov_root: Floats) -> ChiSquareTest:
    """Whether `gaps` are zero, given the root of their covariance."""
    sizes = np.linalg.norm(cov_root, axis=1)
    if not (sizes > 0).all() or np.linalg.matrix_rank(cov_root / sizes[:, None]) < len(gaps):
        raise InputError(
            "A Wald test needs distinct parameters that were estimated and have standard errors."
        )
    whitened = np.linalg.lstsq(cov_root / sizes[:, None], gaps / sizes, rcond=None)[0]
    return ChiSquareTest("Wald test", float(whitened @ whitened), len(gaps))


def score(model: Model, params: Floats, tested: Mask, rng: np.random.Generator) -> ChiSquareTest:
    """Rao's test of the larger `model`, at the smaller one's estimate.

    `tested` marks the parameters that the smaller model lacks. The part of the score that the
    others explain is taken out, so Monte Carlo error in their estimates does not count (Neyman).
    """
    theta = model.space.to_internal(params)
    point = _point(model, theta, rng)
    covariance, rows = invert(point.fisher), model.space.transform[tested]
    rows = rows / np.linalg.norm(rows, axis=1)[:, None]
    form = covariance @ rows.T @ np.linalg.solve(rows @ covariance @ rows.T, rows @ covariance)
    slope, statistic = 2 * form @ point.gradient, float(point.gradient @ form @ point.gradient)
    # The information comes from the same draws; its relative variance is twice that of a mean.
    from_information = 2 * point.distance_noise**2 / len(theta) * statistic**2
    mcse = float(np.sqrt(slope @ point.gradient_noise @ slope + from_information))
    return ChiSquareTest("Score test", statistic, len(rows), mcse)


def _point(model: Model, theta: Floats, rng: np.random.Generator) -> Point:
    field, limit = model.family.field(theta), sweep_limit(model.topology)
    route = routes.choose(routes.MOMENTS, field).route
    if route == "elimination":
        return exact_surface(model, theta).at(theta)
    if route == "contraction":
        likelihood = ContractedLikelihood.near(model, theta, effort=1.0)
        if not (check := likelihood.check(theta)).complaint:
            return likelihood.point(check)
    runner = ChainRunner(model, rng, limit)
    chain_set = runner.equilibrium(theta)
    if burn := chain_set.unsettled:
        raise InputError(f"{unsettled_warning(burn)} So the score cannot be evaluated.")
    while (point := chain_set.surface.at(theta)).distance_noise > _SCORE_NOISE * len(theta) ** 0.5:
        if chain_set.sweeps > 2 * runner.limit:
            break
        chain_set.grow(2)
    return point
