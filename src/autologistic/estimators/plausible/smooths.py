"""Plausible parameters of a fit with smooths, whose likelihood is far from normal.

Far from a range, the absences say only that the logit is low. The likelihood is flat there until
the logit nears zero, and then falls steeply. A normal curve fitted at its top misses that fall, and
allows presence where there is none. So each surveyed site gets a logistic likelihood, and the fit's
information supplies the rest of the curvature. Without dependence or detection that is the true
posterior.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import expit

from autologistic.arrays import Array, Floats
from autologistic.estimators.plausible.likelihood import AtMaximum
from autologistic.model.model import Model
from autologistic.notes import Notes, problem
from autologistic.sampling.hamiltonian import HamiltonianChains
from autologistic.seeds import stream
from autologistic.threads import limit_threads

# More sites change the shape little, and their curvature is in the information anyway.
_MOST_SITES = 6_000
_MEAN_FIELD_STEPS, _DIFFERENCE = 40, 1e-5
_MOST_POWER = 4.0
_MOST_THINNING, _USUAL_DRAWS = 16, 1024
# Beyond it, single precision would round a probability to 0 or 1 and its logarithm to infinity.
_MOST_LOGIT = 80.0


class SmoothPosterior(AtMaximum):
    """Its chains run once for a fit, and every map and interval shares their draws."""

    is_posterior = True

    @property
    def _may_be_bent(self) -> bool:
        """A smooth has too many coefficients to profile unasked, and these draws need no test."""
        return False

    @cached_property
    def _chains(self) -> HamiltonianChains:
        model, rng = self.model, stream(self.seed, "plausible")
        theta, root = map(model.space.to_internal, (self.params, self.cov_root))
        # With negative η, the sites' likelihoods overstate their joint information.
        least_power = 1 / (1 - min(model.neighbor_effect(self.params), 0) / 4)
        posterior = _Posterior.matching_the_top(
            _sites(model, theta, root, rng), least_power, root.T @ model.precision @ root
        )
        most, start = int(_MOST_THINNING * self.effort), np.zeros(root.shape[1])
        return HamiltonianChains(posterior, start, rng, most, "Plausible smooths")

    def _draws(self, size: int, rng: np.random.Generator, skip: int) -> Floats:
        with limit_threads(None):
            return self.params + self._chains.draws(size, skip) @ self.cov_root.T

    def _shaped_draws(self) -> Floats:
        return self._draws(_USUAL_DRAWS, np.random.default_rng(0), 0)

    @property
    def warnings(self) -> Notes:
        if (report := self._chains.report).settled:
            return ()
        text = (
            f"The chains that draw plausible smooths have not settled (R-hat {report.r_hat:.2f}, "
            f"drift {report.drift:.1f} standard errors, {report.acceptance:.0%} accepted). "
            "Intervals and filled maps that rest on them cannot be trusted. Fit with a larger "
            "effort=, or give the smooths a smaller k=."
        )
        return (problem("chains-disagree", text),)


@dataclass(frozen=True)
class _Sites:
    """Their likelihood by z, in which the normal curve at the top is standard. A chain is a column.

    A site is recorded with the chance `recording` × expit(`logits` + `design` z).
    """

    design: Array
    logits: Array
    recording: Array
    found: Array

    def _odds(self, z: Floats) -> tuple[Array, Array]:
        """Of presence; and of presence together with what the survey found."""
        logits = self.logits + self.design @ z.astype(np.float32)
        odds = np.exp(np.clip(logits, -_MOST_LOGIT, _MOST_LOGIT))
        return odds, odds * np.where(self.found, np.float32(1), 1 - self.recording)

    def log_likelihood(self, z: Floats) -> Floats:
        odds, present = self._odds(z)
        return np.log((present + ~self.found) / (1 + odds)).sum(axis=0, dtype=float)

    def gradient(self, z: Floats) -> Floats:
        odds, present = self._odds(z)
        return (self.design.T @ (present / (present + ~self.found) - odds / (1 + odds))).astype(
            float
        )

    def chances(self, z: Floats) -> Array:
        odds = self._odds(z)[0]
        return odds / (1 + odds)

    def information(self, variances: Array) -> Floats:
        return (self.design.T * variances @ self.design).astype(float)


@dataclass(frozen=True)
class _Posterior:
    """The sites' likelihood to a `power`, times exp(`tilt`·z − ½ zᵀ `rest` z)."""

    sites: _Sites
    power: float
    tilt: Floats
    rest: Floats

    @classmethod
    def matching_the_top(cls, sites: _Sites, least: float, prior: Floats) -> "_Posterior":
        """The power, no lower than `least`, gives the sites as much information as the fit has.

        The tilt keeps the mode at the estimate.
        """
        top = np.zeros((len(prior), 1))
        chances = sites.chances(top)
        missed = chances * (1 - sites.recording) / (1 - sites.recording * chances + 1e-30)
        variances = chances * (1 - chances) - ~sites.found * missed * (1 - missed)
        whole, own = np.eye(len(prior)) - prior, sites.information(variances[:, 0])
        power = float(np.clip(np.trace(whole) / max(np.trace(own), 1e-300), least, _MOST_POWER))
        values, vectors = np.linalg.eigh(whole - power * own)
        rest = prior + vectors * np.maximum(values, 0) @ vectors.T
        return cls(sites, power, -power * sites.gradient(top), rest)

    def log_density(self, positions: Floats) -> Floats:
        normal = np.sum(positions * (self.tilt - self.rest @ positions / 2), axis=0)
        return self.power * self.sites.log_likelihood(positions) + normal

    def gradient(self, positions: Floats) -> Floats:
        return self.power * self.sites.gradient(positions) + self.tilt - self.rest @ positions

    def scale(self, positions: Floats) -> Floats:
        """From the curvature averaged over the chains, some of which are on the steep parts."""
        chances = self.sites.chances(positions)
        own = self.sites.information(np.mean(chances * (1 - chances), axis=1))
        values, vectors = linalg.eigh(self.rest + self.power * own)
        return vectors / np.sqrt(np.maximum(values, 1e-2))


def _sites(model: Model, theta: Floats, root: Floats, rng: np.random.Generator) -> _Sites:
    """Each has its logit given neighbours that stay at their mean-field probabilities."""
    family, rows = model.law(theta), rng.permutation(np.flatnonzero(model.modelled))[:_MOST_SITES]
    field, chances = family.field(theta), np.full(model.n_sites, 0.5)
    couplings = field.topology.matrix(field.couplings)
    for _ in range(_MEAN_FIELD_STEPS):
        chances = (chances + expit(field.h + couplings @ chances)) / 2
    logits, *moved = (
        family.conditional_logits(theta + _DIFFERENCE * step, chances)[rows, None]
        for step in (0 * theta, *root.T)
    )
    parts = (np.hstack(moved) - logits) / _DIFFERENCE, logits, family.recording(theta)[rows, None]
    design, tops, recording = (each.astype(np.float32) for each in parts)
    return _Sites(design, tops, recording, model.y[rows, None] == 1)
