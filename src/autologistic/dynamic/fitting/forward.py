"""The forward algorithm: sums over one site's hidden history, given the other sites.

It is the whole likelihood where the sites are independent (MacKenzie et al. 2003).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.dynamic.lags import BY_RANGE, BY_RANGE_TWICE, DISPERSAL
from autologistic.dynamic.model import DynamicModel, logits_of
from autologistic.estimators.climbing import Slope
from autologistic.sampling.compiled import kernel, subroutine
from autologistic.sampling.kernels.exponential import exp

_TINY = 1e-100


@subroutine
def condition(logits: Floats, odds: Floats, known: Array, prior: Floats, given: Floats) -> float:
    """One site's chances of presence after each last state, and the log-likelihood of its data.

    It fills in `prior`, and `given` all the site's data; like `logits`, both have shape
    (times, 2). Where the state is not `known`, the data are `odds` times as likely if it is 1.
    """
    # The chance of the data that follow, after absence and after presence.
    later_absent = later_present = scale = 1.0
    log_scale = 0.0
    for time in range(len(known) - 1, -1, -1):
        absent = 0.0 if known[time] == 1 else later_absent
        present = later_present * (odds[time] if known[time] < 0 else known[time])
        for last in range(2):
            against = exp(-logits[time, last])
            prior[time, last] = chance = 1.0 / (1.0 + against)
            total = chance * present + chance * against * absent
            given[time, last] = chance * present / total if total > 0 else 1.0 * (known[time] == 1)
            if last:
                later_present = total
            else:
                later_absent = total
        both = later_absent + later_present
        if not both > 0:
            both, later_absent, later_present = 0.0, 1.0, 1.0
        else:
            later_absent, later_present = later_absent / both, later_present / both
        if both < _TINY or scale < _TINY:
            log_scale, scale = log_scale + np.log(scale) + np.log(both), 1.0
        else:
            scale *= both
    return float(log_scale + np.log(scale * later_absent))


@kernel
def _smooth(
    logits: Floats, evidence: Floats, known: Array, prior: Floats, given: Floats, mean: Floats
) -> float:
    """`condition` at every site. It fills in `mean`, the chance of presence given the data."""
    total, odds = 0.0, np.empty(known.shape[1])
    for site in range(len(known)):
        for time in range(len(odds)):
            odds[time] = exp(evidence[site, time])
            total += evidence[site, time] if known[site, time] == 1 else 0.0
        total += condition(logits[site], odds, known[site], prior[site], given[site])
        last = 0.0
        for time in range(len(odds)):
            last = (1 - last) * given[site, time, 0] + last * given[site, time, 1]
            mean[site, time] = last
    return total


@kernel
def _surprises(rows: Floats, of_visits: Floats, prior: Floats, given: Floats, out: Floats) -> None:
    """How much the expected score changes when a site turns out present and not absent.

    The score is a sum of such independent surprises, so they give its variance.
    """
    sites, times, _, size = rows.shape
    later = np.empty(size)
    for site in range(sites):
        later[:] = 0.0
        for time in range(times - 1, -1, -1):
            for at in range(size):
                shared, difference = later[at] + of_visits[site, time, at], 0.0
                for last in range(2):
                    row = rows[site, time, last, at]
                    out[site, time, last, at] = row + shared
                    expected = given[site, time, last] * (row + shared)
                    difference += (2 * last - 1) * (expected - prior[site, time, last] * row)
                later[at] = difference


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The fields of `condition` at every site; `mean` is each cell's chance given the data."""

    llf: float
    prior: Floats
    given: Floats
    mean: Floats

    @classmethod
    def of(cls, logits: Floats, evidence: Floats, known: Array) -> "Smoothed":
        prior, given, mean = np.empty(logits.shape), np.empty(logits.shape), np.empty(known.shape)
        llf = _smooth(np.ascontiguousarray(logits), evidence, known, prior, given, mean)
        return cls(llf, prior, given, mean)

    @cached_property
    def last(self) -> Floats:
        """The chance of each last state, of shape (sites, times, 2)."""
        last = np.zeros(self.prior.shape)
        last[:, 1:, 1] = self.mean[:, :-1]
        last[..., 0] = 1 - last[..., 1]
        return last


@dataclass(frozen=True, eq=False)
class Curved(Slope):
    """With minus its Hessian; and the same as it would be, had every true state been seen."""

    information: Floats
    complete: Floats


@dataclass(frozen=True, eq=False)
class ForwardLikelihood:
    """The likelihood when the terms of the last map are those of `maps`.

    That is the true one if these maps were seen, or no formula has such terms. With `known`,
    those states replace the ones that the data show.
    """

    model: DynamicModel
    maps: Array
    known: Array | None = None

    @cached_property
    def _held_terms(self) -> Floats:
        return self.model.lags.of_series(self.maps, self.model.range_at(self.model.space.held))

    @cached_property
    def _held_rows(self) -> Floats:
        return self._rows(self.model.coefficients(self.model.space.held), self._held_terms)

    def _rows(self, coefficients: Floats, terms: Floats) -> Floats:
        """The derivatives of the logits by theta."""
        rows = self.model.jacobian(coefficients, terms)
        flat = rows.reshape(-1, rows.shape[-1]) @ self.model.space.transform
        return flat.reshape(*rows.shape[:-1], -1)

    def _terms(self, params: Floats) -> Floats:
        if not self.model.has_free_range:
            return self._held_terms
        return self.model.lags.of_series(self.maps, self.model.range_at(params))

    def _smoothed(self, params: Floats, logits: Floats) -> Smoothed:
        known = self.model.known if self.known is None else self.known
        return Smoothed.of(logits, self.model.evidence(params), known)

    def smoothed(self, params: Floats) -> Smoothed:
        terms = self.model.lags.of_series(self.maps, self.model.range_at(params))
        return self._smoothed(params, logits_of(self.model.coefficients(params), terms))

    def at(self, theta: Floats) -> Curved:
        model, size = self.model, len(theta)
        params = model.space.to_user(theta)
        if not is_within_limits(model, params):
            return Curved(theta, -np.inf, 0 * theta, 0.0, np.eye(size), np.eye(size))
        coefficients, terms = model.coefficients(params), self._terms(params)
        found = self._smoothed(params, logits_of(coefficients, terms))
        rows = self._rows(coefficients, terms) if model.has_free_range else self._held_rows
        residuals = found.last * (found.given - found.prior)
        gradient = residuals.ravel() @ rows.reshape(-1, size) - model.precision @ theta
        complete = _gram(rows, found.last * found.prior * (1 - found.prior)) + model.precision
        of_visits = np.zeros((*model.y.shape, size))
        if (visits := model.detection) is not None:
            own, alpha = model.space.transform[model.alphas], params[model.alphas]
            of_visits = (visits.scores(alpha).T @ own).reshape(of_visits.shape)
            gradient += found.mean.ravel() @ of_visits.reshape(-1, size)
            complete += own.T @ visits.information(alpha, found.mean.ravel()) @ own
        information = complete.copy()
        if model.has_free_range:
            information -= _curvature_by_range(model, coefficients, terms, residuals)
        if (doubts := found.last * found.given * (1 - found.given)).any():
            surprises = np.empty_like(rows)
            _surprises(rows, of_visits, found.prior, found.given, surprises)
            information -= _gram(surprises, doubts)
        value = found.llf - model.penalty_at(theta)
        return Curved(theta, value, gradient, 0.0, information, complete)

    def copy(self) -> Self:
        return self

    def refine(self) -> bool:
        return False


def is_within_limits(model: DynamicModel, params: Floats) -> bool:
    """Whether an estimated range is one that these sites can measure."""
    if not model.has_free_range:
        return True
    low, high = np.log(model.lags.range_limits)
    return bool(low <= params[model.alphas.stop] <= high)


def _gram(rows: Floats, weights: Floats) -> Floats:
    scaled = rows.reshape(weights.size, -1) * np.sqrt(np.abs(weights)).reshape(-1, 1)
    return scaled.T @ scaled


def _curvature_by_range(
    model: DynamicModel, coefficients: Floats, terms: Floats, residuals: Floats
) -> Floats:
    """The part of the Hessian that comes of the logits not being linear in the range."""
    hessian, at = np.zeros((len(model.names),) * 2), model.alphas.stop
    own = np.flatnonzero(model.lag_of == DISPERSAL)
    weights = residuals * terms[:, :, None, BY_RANGE]
    hessian[at, own] = hessian[own, at] = np.tensordot(weights, model.design[..., own], 3)
    bends = coefficients[..., DISPERSAL] * terms[:, :, None, BY_RANGE_TWICE]
    hessian[at, at] = np.sum(residuals * bends)
    return model.space.transform.T @ hessian @ model.space.transform
