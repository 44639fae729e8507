"""A quick stand-in for the log-likelihood, pooled from the draws of many contractions."""

import numpy as np
from scipy.special import logsumexp

from autologistic.arrays import Floats
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.sampling.contraction.engine import side_by_side


class Surrogate:
    """Multiple importance sampling from anchors whose normalising constants are known.

    Unlike a parabola, it bends where a patch flips, once some anchor has drawn that flip. For a
    model that is not linear, each map's exponent is taken as linear about its own anchor.
    """

    def __init__(self, likelihood: ContractedLikelihood) -> None:
        self.likelihood = likelihood
        self._reference = likelihood.expected_map(likelihood.origin)
        self._anchors = np.zeros((0, likelihood.model.space.size))
        self._seen: list[dict[int, tuple[float, Floats]]] = []
        self._pools: list[tuple[float, Floats, Floats]] = []

    def add(self, thetas: Floats, rng: np.random.Generator) -> Floats:
        """Anchor it at these rows too. Returns their true log-likelihoods."""
        likelihood, jobs = self.likelihood, list(zip(thetas, rng.spawn(len(thetas)), strict=True))
        found = side_by_side(lambda job: self._draw(*job), jobs, likelihood.model.n_sites)
        self._anchors, self._seen = np.vstack([self._anchors, thetas]), self._seen + found
        self._pools, values = [], self._evidence(thetas)
        for position in likelihood.contractors:
            constants = np.array([each[position][0] for each in self._seen])
            statistics = np.concatenate([each[position][1] for each in self._seen])
            # A small map is drawn again and again, and each need be weighed only once.
            statistics, counts = np.unique(statistics, axis=0, return_counts=True)
            proposal = logsumexp(statistics @ self._anchors.T - constants, axis=1) - np.log(counts)
            weight = likelihood.terms[position].weight
            self._pools.append((weight, np.ascontiguousarray(statistics.T), proposal))
            values += weight * constants[-len(thetas) :]
        return values

    def _draw(self, theta: Floats, rng: np.random.Generator) -> dict[int, tuple[float, Floats]]:
        """For each term, log Z and 64 maps' statistics, both less those of the observed map."""
        y, found = self._reference, {}
        for position, contractor in self.likelihood.contractors.items():
            family = self.likelihood.terms[position].family
            field, statistics = family.field(theta), family.statistics(theta)
            contraction = contractor.contract(field)
            drawn = statistics.of_packed(contraction.propose(1, rng)[0])[0] - statistics.of_map(y)
            found[position] = contraction.quick_log_constant - field.exponent(y), drawn
        return found

    def _evidence(self, thetas: Floats) -> Floats:
        """The part of the reference map's exponents that does not cancel between the terms."""
        family = self.likelihood.model.family
        if family.detection is None:
            return np.zeros(len(thetas))
        return self._reference @ family.detection.evidence(thetas.T[family.alphas])

    def __call__(self, thetas: Floats) -> Floats:
        """For each row, up to a constant."""
        total = self._evidence(thetas)
        for weight, statistics, proposal in self._pools:
            exponents = thetas @ statistics - proposal
            top = exponents.max(axis=1)
            scaled = np.exp((exponents - top[:, None]).astype(np.float32))
            total += weight * (top + np.log(scaled.sum(axis=1)))
        return total
