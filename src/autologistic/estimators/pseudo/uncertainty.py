"""Standard errors and checks for the estimators that rest on conditional probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import require_count
from autologistic.estimators.estimate import Estimate, invert
from autologistic.estimators.options import Options
from autologistic.estimators.pseudo.bootstrap import Refitter, bootstrap
from autologistic.estimators.sample import collect
from autologistic.estimators.verdicts import judge_maps
from autologistic.model.model import Model
from autologistic.notes import Note, problem
from autologistic.sampling import bits, routes
from autologistic.sampling.burn_in import Bracket, burn_in
from autologistic.sampling.draw import unsettled_warning

_FALLBACK_REPLICATES = 512
_MOST_SANDWICH_NOISE = 0.4
_BLOCKS_CHECKED = 4


@dataclass(frozen=True, kw_only=True)
class PseudoOptions(Options):
    """`check` simulates from the fit, to see whether its maps resemble the observed one."""

    bootstrap: int = 0
    check: bool = True
    client: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bootstrap:
            require_count("bootstrap", self.bootstrap, least=10, most=10**6)


def with_errors(
    refitter: Refitter, peaks: list[Floats], options: PseudoOptions, rng: np.random.Generator
) -> Estimate:
    """The refitter's own estimate. `peaks` are those of its parts."""
    model, theta, limit = refitter.model, refitter.theta, options.limit(refitter.model)
    covariance = None if options.bootstrap else sandwich(refitter, peaks)
    if covariance is None:
        size = options.bootstrap or _FALLBACK_REPLICATES
        estimate = bootstrap(refitter, size, rng, limit, options.client).estimate(model, theta)
    else:
        estimate = Estimate.of(model, theta, covariance).noting(errors="sandwich")
    return estimate.noting(_check_maps(model, theta, limit) if options.check else ())


def sandwich(refitter: Refitter, peaks: list[Floats]) -> Floats | None:
    """Godambe's covariance, without simulation; None where the map is too small for it.

    A site's score has mean zero given the rest of the map, so it is uncorrelated with the score
    of any site but its neighbours. The score's variance is then a sum over sites and links.
    """
    model = refitter.model
    influence = np.zeros((model.n_sites, len(refitter.theta)))
    from_penalty = np.zeros_like(model.precision)
    for part, share, peak in zip(refitter.parts, refitter.shares, peaks, strict=True):
        inverse = invert(part.information(peak))
        influence += share * part.site_scores(peak) @ inverse
        from_penalty += share**2 * inverse @ model.precision @ inverse
    linked = model.topology.matrix(np.ones(model.n_link_kinds))
    with_neighbours = influence + linked @ influence
    covariance = influence.T @ with_neighbours + from_penalty
    if not np.isfinite(covariance).all():
        return None
    # Neighbours' terms cancel most of the sum, and on a small map chance can cancel the rest.
    variances, directions = np.linalg.eigh(covariance)
    terms = (influence @ directions) * (with_neighbours @ directions)
    noise = terms.std(axis=0) * np.sqrt(len(terms))
    return covariance if (noise < _MOST_SANDWICH_NOISE * variances).all() else None


def _check_maps(model: Model, theta: Floats, limit: int) -> list[Note]:
    # A fixed stream: the verdict on a deterministic estimate must not depend on the user's seed.
    rng = np.random.default_rng(0)
    _, family = max(model.law(theta).components(), key=lambda component: component[0])
    field = family.field(theta)
    bracket = Bracket(field, rng)
    contractor = routes.choose(routes.DRAWS, bracket, limit=limit).contractor
    if contractor and (checked := contractor.checked(field)).is_within():
        words, _ = checked.contraction.propose(_BLOCKS_CHECKED, rng)
        return judge_maps(model, bits.unpack(words)[:, model.modelled].mean(axis=1))
    burn = burn_in(bracket, rng, limit // 4)
    if not burn.settled:
        sentence = (
            f"{unsettled_warning(burn)} The observed map is {model.prevalence:.1%} present. "
            "The estimate describes how a site follows its neighbours, but its model is "
            "degenerate or close to it, and gives no usable map."
        )
        return [problem("chains-disagree", sentence)]
    simulated = collect(family, theta, model.modelled, burn.chains, 8, burn.spacing).prevalence
    return judge_maps(model, simulated)
