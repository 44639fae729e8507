"""Plausible parameters of a fit with smooths, whose likelihood is far from normal.

Far from a range, the absences say only that the logit is low. The likelihood is flat there, up to
a wall, and the normal curve fitted at its top runs straight through that wall. So each surveyed
site gets a logistic likelihood, which has the wall, and the fit's information supplies the rest
of the curvature. Without dependence or detection that is the true posterior. Hamiltonian Monte
Carlo (Neal 2011) draws from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import expit

from autologistic.arrays import Array, Floats
from autologistic.estimators.estimate import Estimate
from autologistic.model.model import Model
from autologistic.progress import Progress

# More sites add few walls, and their curvature is in the information anyway.
_MOST_SITES = 6_000
_MEAN_FIELD_STEPS, _DIFFERENCE = 40, 1e-5
_CHAINS, _TUNING_MOVES, _LEAPS = 128, 12, 12
_MOST_POWER = 4.0
_FIRST_STEP, _LONGEST_STEP, _ACCEPTANCE = 0.1, 0.3, 0.85
# Beyond it, single precision would round a probability to 0 or 1 and its logarithm to infinity.
_MOST_LOGIT = 80.0


@dataclass(frozen=True)
class _Sites:
    """Their likelihood by z, in which the normal curve at the top is standard. A chain is a column.

    A site is recorded with the chance `recording` × expit(`logits` + `design` z).
    """

    design: Array
    logits: Array
    recording: Array
    found: Array

    def at(self, z: Floats) -> tuple[Floats, Floats, Array]:
        """The log-likelihood, its gradient, and each site's chance of presence."""
        odds = np.exp(
            np.clip(self.logits + self.design @ z.astype(np.float32), -_MOST_LOGIT, _MOST_LOGIT)
        )
        # The odds summed over the states that agree with the survey, and over those present.
        present = odds * np.where(self.found, np.float32(1), 1 - self.recording)
        agreeing, whole = present + ~self.found, 1 + odds
        chances = odds / whole
        gradient = self.design.T @ (present / agreeing - chances)
        return np.log(agreeing / whole).sum(axis=0, dtype=float), gradient.astype(float), chances

    def information(self, variances: Array) -> Floats:
        return (self.design.T * variances @ self.design).astype(float)


@dataclass(frozen=True)
class _Posterior:
    """The sites' likelihood to a `power`, times exp(`pull`·z − ½ zᵀ `rest` z)."""

    sites: _Sites
    power: float
    pull: Floats
    rest: Floats

    @classmethod
    def matching_the_top(cls, sites: _Sites, least: float, prior: Floats) -> "_Posterior":
        """The power, no lower than `least`, gives the sites as much information as the fit has."""
        _, gradient, chances = sites.at(np.zeros((len(prior), 1)))
        missed = chances * (1 - sites.recording) / (1 - sites.recording * chances + 1e-30)
        variances = chances * (1 - chances) - ~sites.found * missed * (1 - missed)
        whole, own = np.eye(len(prior)) - prior, sites.information(variances[:, 0])
        power = float(np.clip(np.trace(whole) / max(np.trace(own), 1e-300), least, _MOST_POWER))
        values, vectors = np.linalg.eigh(whole - power * own)
        rest = prior + vectors * np.maximum(values, 0) @ vectors.T
        return cls(sites, power, -power * gradient, rest)

    def at(self, z: Floats) -> tuple[Floats, Floats]:
        value, gradient, _ = self.sites.at(z)
        restoring = self.rest @ z
        value = self.power * value + np.sum(z * (self.pull - restoring / 2), axis=0)
        return value, self.power * gradient + self.pull - restoring

    def scale(self, z: Floats) -> Floats:
        """A root of the inverse of the chains' mean curvature, which has felt the walls."""
        chances = self.sites.at(z)[2]
        own = self.sites.information(np.mean(chances * (1 - chances), axis=1))
        values, vectors = linalg.eigh(self.rest + self.power * own)
        return vectors / np.sqrt(np.maximum(values, 1e-2))


def plausible(model: Model, estimate: Estimate, size: int, rng: np.random.Generator) -> Floats:
    """Draws of the user's parameters, one a row."""
    model = estimate.under_its_penalties(model)
    theta, root = (model.space.to_internal(each) for each in (estimate.params, estimate.cov_root))
    sites = _sites(model, theta, root, rng)
    # Neighbours that repel each other know less together than their sum.
    least = 1 / (1 - min(model.pull(estimate.params), 0) / 4)
    posterior = _Posterior.matching_the_top(sites, least, root.T @ model.precision @ root)
    return model.space.to_user(theta + (root @ _drawn(posterior, size, rng)).T)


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


def _drawn(posterior: _Posterior, size: int, rng: np.random.Generator) -> Floats:
    moves = -(-size // _CHAINS)
    z, step, kept = np.zeros((len(posterior.rest), _CHAINS)), _FIRST_STEP, []
    with Progress("Plausible smooths", _TUNING_MOVES + moves, "move") as progress:
        for _ in range(_TUNING_MOVES):
            scale = posterior.scale(z)
            z, accepted = _moved(posterior, z, step * scale, rng)
            step = min(step * np.exp(3 * (accepted - _ACCEPTANCE)).clip(0.5), _LONGEST_STEP)
            progress.advance()
        for _ in range(moves):
            z, _ = _moved(posterior, z, step * scale, rng)
            kept.append(z)
            progress.advance()
    return np.hstack(kept)[:, :size]


def _moved(
    posterior: _Posterior, z: Floats, scale: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """One move of each chain, and the share that was accepted."""
    momentum, steps = rng.standard_normal(z.shape), rng.uniform(0.5, 1.5, z.shape[1])
    value, gradient = posterior.at(z)
    before, trial = value - np.sum(momentum**2, axis=0) / 2, z
    for _ in range(_LEAPS):
        momentum += steps / 2 * (scale.T @ gradient)
        trial = trial + steps * (scale @ momentum)
        value, gradient = posterior.at(trial)
        momentum += steps / 2 * (scale.T @ gradient)
    gain = value - np.sum(momentum**2, axis=0) / 2 - before
    accepted = gain > -rng.exponential(size=len(gain))
    return np.where(accepted, trial, z), float(accepted.mean())
