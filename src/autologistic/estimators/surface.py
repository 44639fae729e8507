"""The log-likelihood and its derivatives, from exact sums or from weighted samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats
from autologistic.estimators.climbing import Slope, climb
from autologistic.estimators.estimate import invert
from autologistic.model.family import Family
from autologistic.model.model import Model, Summand
from autologistic.sampling import exact

# Steps are worked out as if each parameter had a normal prior of this precision, so they exist.
_STEP_RIDGE = 0.01
_LEAST_INFORMATION_SHARE = 0.03


@dataclass(frozen=True)
class Local:
    """log Z of one term (up to a constant), and the moments of the exponent's derivatives.

    `presence` is the mean map, where the exponent has a curvature that depends on it.
    `noise` is the Monte Carlo covariance of `mean`, and `efficiency` the share of the sample that
    its weights leave effective.
    """

    value: float
    mean: Floats
    covariance: Floats | float
    presence: Floats | None
    noise: Floats | float = 0.0
    efficiency: float = 1.0


class Source(Protocol):
    def at(self, theta: Floats) -> Local: ...


@dataclass(frozen=True)
class ExactSource:
    family: Family

    def at(self, theta: Floats) -> Local:
        field = self.family.field(theta)
        found = exact.moments(field, self.family.statistics(theta))
        presence = None if self.family.has_sufficient_statistics else exact.marginals(field)
        return Local(found.log_constant, found.mean, found.covariance, presence)


@dataclass(frozen=True)
class IndependentSource:
    """A term without dependence, whose sums need no elimination."""

    family: Family

    def at(self, theta: Floats) -> Local:
        field, on_sites = self.family.field(theta), self.family.statistics(theta).on_sites
        presence = field.independent_marginals()
        value = np.where(field.free, np.logaddexp(0, field.h), field.h * presence).sum()
        covariance = (on_sites * presence * (1 - presence)) @ on_sites.T
        return Local(float(value), on_sites @ presence, covariance, presence)


@dataclass(frozen=True)
class ObservedSource:
    """A term in which every site is held."""

    family: Family

    def at(self, theta: Floats) -> Local:
        family, y = self.family, np.asarray(self.family.clamp, dtype=float)
        return Local(family.field(theta).exponent(y), family.statistics(theta).of_map(y), 0.0, y)


def needing_sums(terms: Sequence[Summand]) -> dict[int, Family]:
    """The families of the terms in which some site is free, by their positions."""
    return {position: term.family for position, term in enumerate(terms) if not term.is_observed}


@dataclass(frozen=True, eq=False)
class Point(Slope):
    """The penalised log-likelihood at `theta`.

    `information` is minus its Hessian, `fisher` leaves out the exponent's own curvature, and
    `complete` is what `fisher` would be had every site been surveyed.
    """

    information: Floats
    fisher: Floats
    complete: Floats
    gradient_noise: Floats
    efficiency: float

    @cached_property
    def metric(self) -> Floats:
        """A positive definite stand-in for the information."""
        complete = self.complete + _STEP_RIDGE * np.eye(len(self.theta))
        shares, vectors = linalg.eigh(self.information, complete)
        if shares.min() < _LEAST_INFORMATION_SHARE:
            shares, vectors = linalg.eigh(self.fisher, complete)
        basis = complete @ vectors
        return basis * np.maximum(np.abs(shares), _LEAST_INFORMATION_SHARE) @ basis.T

    @cached_property
    def inverse_metric(self) -> Floats:
        return np.asarray(np.linalg.inv(self.metric), dtype=float)

    @property
    def step(self) -> Floats:
        return self.inverse_metric @ self.gradient

    @property
    def distance(self) -> float:
        """How many standard errors away the maximum seems to be."""
        return float(np.sqrt(self.gradient @ self.step))

    @property
    def distance_noise(self) -> float:
        """The distance that Monte Carlo error alone would give."""
        return float(np.sqrt(np.trace(self.inverse_metric @ self.gradient_noise)))

    @cached_property
    def covariance(self) -> Floats:
        return invert(self.information)

    @property
    def is_concave(self) -> bool:
        return bool(np.isfinite(self.covariance).all())

    @property
    def is_maximum(self) -> bool:
        """On the way to infinity the gain dwindles too, but the steps stay long."""
        step = self.covariance @ self.gradient
        return bool(step @ self.gradient < 1e-11 and np.abs(step).max() < 1e-3)

    @property
    def noise(self) -> Floats:
        """The Monte Carlo covariance of the maximiser (Geyer 1994)."""
        return self.covariance @ self.gradient_noise @ self.covariance


@dataclass(frozen=True)
class Surface:
    """`sources` has an entry for each term that needs a sum, by its position."""

    model: Model
    terms: Sequence[Summand]
    sources: Mapping[int, Source]

    def at(self, theta: Floats) -> Point:
        precision = self.model.precision
        value, gradient = -theta @ precision @ theta / 2, -precision @ theta
        fisher, complete, curvature, noise = precision, precision, 0 * precision, 0 * precision
        efficiency = 1.0
        for position, term in enumerate(self.terms):
            source = ObservedSource(term.family) if term.is_observed else self.sources[position]
            local, weight = source.at(theta), term.weight
            value, gradient = value + weight * local.value, gradient + weight * local.mean
            fisher = fisher - weight * local.covariance
            complete = complete - min(weight, 0.0) * local.covariance
            if local.presence is not None:
                curvature = curvature + weight * term.family.curvature(theta, local.presence)
                of_visits = weight * term.family.evidence_information(theta, local.presence)
                fisher, complete = fisher + of_visits, complete + of_visits
            noise = noise + weight**2 * local.noise
            efficiency = min(efficiency, local.efficiency)
        information = fisher - curvature
        parts = information, fisher, complete, noise, efficiency
        return Point(theta, float(value), gradient, 0.0, *parts)

    def maximise(self, theta: Floats, least_efficiency: float = 0.0) -> tuple[Point, bool]:
        """Newton's method, as far as the weights can be trusted. Says whether it arrived."""
        was_refused = False

        def look(theta: Floats) -> Point:
            nonlocal was_refused
            point = self.at(theta)
            was_refused |= point.efficiency < least_efficiency
            return point if point.efficiency >= least_efficiency else replace(point, value=-np.inf)

        def has_ended(point: Point, _: Floats) -> bool:
            return point.is_maximum or (was_refused and point.efficiency < 1.5 * least_efficiency)

        def curvature(point: Point) -> Floats:
            return point.information if point.is_concave else point.metric

        point = climb(look, self.at(theta), curvature, has_ended, looks=120, retreats=20).point
        return point, point.is_maximum
