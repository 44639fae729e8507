"""A family of fields together with the observed map: all that an estimator sees."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from autologistic.arrays import Floats
from autologistic.model.adjustments import (
    MOST_DETECTION_LOGIT,
    MOST_NEIGHBOR_EFFECT,
    RARE_CLASSES,
    SLOPE_PRIOR,
    SLOPE_SCALE,
)
from autologistic.model.detection import Detection
from autologistic.model.family import Family
from autologistic.model.regression import Regression
from autologistic.model.shrinkage import Shrinkage
from autologistic.model.variants import Variant
from autologistic.sampling.field import FREE
from autologistic.sampling.topology import Topology

# The intercept has to offset the effect of all the neighbours, so it gets more room than a slope.
_INTERCEPT_ROOM = 4.0
_USUAL_NEIGHBORS = 4


@dataclass(frozen=True)
class Summand:
    """The log-likelihood is the sum over terms of weight × log Z(family's field).

    Terms come in pairs: one with the surveyed sites held and a positive weight, then one without
    and a negative weight.
    """

    weight: float
    family: Family

    @property
    def is_observed(self) -> bool:
        """Whether every site is held, which leaves nothing to sum over."""
        return self.family.clamp is not None and not (self.family.clamp == FREE).any()


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Regression):
    """Presence and absence. With a `detection`, `y` says where there are records."""

    variant: Variant
    outside: float = 0.0
    detection: Detection | None = None

    _free_of_penalties = ("space", "shrunk", "plain_family", "family")

    @property
    def topology(self) -> Topology:
        return self.boundary.topology

    @property
    def n_link_kinds(self) -> int:
        return len(self.boundary.link_weights)

    @property
    def has_sufficient_statistics(self) -> bool:
        return self.variant.is_linear and not self.is_hidden

    @property
    def is_hidden(self) -> bool:
        """Whether a site without a record may be occupied all the same."""
        return self.detection is not None

    @property
    def steps(self) -> frozenset[str]:
        """What a fit needs besides one search for a maximum; see `estimators/steps.py`."""
        needs = {"smoothing": bool(self.shrunk), "detection": self.is_hidden}
        return frozenset(name for name, is_needed in needs.items() if is_needed)

    @property
    def observations(self) -> Floats:
        return self.y if self.detection is None else self.detection.found

    @property
    def detection_names(self) -> tuple[str, ...]:
        return () if self.detection is None else self.detection.names

    @property
    def predictor_names(self) -> tuple[str, ...]:
        return (*self.slope_names, *self.detection_names)

    @property
    def predictors(self) -> list[tuple[tuple[str, ...], Floats]]:
        visits = self.detection
        own = [] if visits is None else [(visits.names, visits.design[visits.looks > 0])]
        return [*super().predictors, *own]

    @cached_property
    def shrunk(self) -> tuple[Shrinkage, ...]:
        design, y = self.design[self.modelled], self.y[self.modelled]
        held = {self.names.index(name) for name in self.fixed}

        def is_needed(term: Shrinkage) -> bool:
            if not term.is_optional:
                return not held >= set(term.columns)
            is_free = self.allows(RARE_CLASSES) and held.isdisjoint(term.columns)
            return is_free and term.has_one_sided_class(design, y)

        return tuple(filter(is_needed, self.shrinkable))

    @property
    def prevalence(self) -> float:
        return float(self.y[self.modelled].mean())

    @cached_property
    def plain_family(self) -> Family:
        """The family in the user's parameters, all of them, before the outside is inferred."""
        given, clamp = self.boundary.given, None
        if given is not None:
            clamp = np.where(given & self.surveyed, self.y, FREE).astype(np.int8)
        every_eta = np.full(len(self.link_sizes), np.nan)
        parts = self.design, self.offset, self.variant, self.boundary, every_eta
        return Family(*parts, self.outside, self.boundary.mixture, clamp, 1.0, self.detection)

    @cached_property
    def family(self) -> Family:
        """The same in the free, well-scaled parameters."""
        space, alphas, detection = self.space, self.plain_family.alphas, self.detection

        def rescaled(design: Floats, offset: Floats, own: slice) -> dict[str, Any]:
            columns = slice(space.free[: own.start].sum(), space.free[: own.stop].sum())
            return {
                "design": design @ space.transform[own, columns],
                "offset": offset + design @ space.held[own],
            }

        if detection is not None:
            detection = replace(detection, **rescaled(detection.design, detection.offset, alphas))
        free_eta = space.free[alphas.stop :]
        return replace(
            self.plain_family,
            **rescaled(self.design, self.offset, slice(0, alphas.start)),
            held_eta=np.where(free_eta, np.nan, space.held[alphas.stop :]),
            eta_units=1 / self.link_sizes[free_eta],
            detection=detection,
        )

    def law(self, theta: Floats) -> Family:
        """The family, with the outside as the observed map implies at `theta`."""
        return self._with_outside(self.family, theta)

    def plain_law(self, params: Floats) -> Family:
        return self._with_outside(self.plain_family, params)

    def inferred_outside(self, params: Floats) -> float | None:
        """The chance that the outside is present, where the boundary infers it."""
        return self.plain_law(params).outside if self.boundary.shared else None

    def _with_outside(self, family: Family, theta: Floats) -> Family:
        if not self.boundary.shared:
            return family
        return replace(family, outside=float(family.outside_chance(theta, self.y)))

    def outside_shift(self, before: Floats, after: Floats) -> float:
        """How far the inferred outside moves between two thetas."""
        return abs(self.law(after).outside - self.law(before).outside)

    def terms(self, theta: Floats) -> list[Summand]:
        """The log-likelihood near `theta`, with the outside held as it is there."""
        return self._terms(self.law(theta))

    def plain_terms(self, params: Floats) -> list[Summand]:
        return self._terms(self.plain_law(params))

    def _terms(self, law: Family) -> list[Summand]:
        return [
            term
            for weight, family in law.components()
            for term in (Summand(weight, family.given(self.y)), Summand(-weight, family))
        ]

    @cached_property
    def standardising(self) -> Floats:
        """Rows that turn the user's parameters into comparable effects.

        A slope counts for one standard deviation of its covariate, the intercept is taken at the
        covariates' means, and η counts for a link of average weight.
        """
        if self.is_hidden:
            return self._orthonormal_effects()
        design = self.design[self.modelled]
        constant = np.ptp(design, axis=0) == 0
        rows = np.diag(np.concatenate([design.std(axis=0), self.link_sizes]))
        rows[np.flatnonzero(constant), : len(constant)] = design.mean(axis=0) / _INTERCEPT_ROOM
        return rows

    def _orthonormal_effects(self) -> Floats:
        """For a hidden map, whose penalty must restrain η without flattening a quadratic."""
        free, scales = self.space.free, np.ones(len(self.names))
        scales[: len(self.slope_names)] = 1 / _INTERCEPT_ROOM
        scales[-len(self.eta_names) :] = self._degrees / _USUAL_NEIGHBORS
        rows = np.zeros((len(free), len(free)))
        rows[np.ix_(free, free)] = scales[free, None] * np.linalg.inv(self.space.transform[free])
        return rows

    @cached_property
    def _degrees(self) -> Floats:
        return np.array([layer.nnz / self.n_sites for layer in self.boundary.layers])

    def is_running_away(self, theta: Floats) -> bool:
        """Whether the search for a hidden map is heading for one that the covariates fix exactly.

        Records inside a solid range cannot tell a strong dependence from an infinite one.
        """
        if not self.is_hidden or self.penalty is not None:
            return False
        free = self.space.free[-len(self.eta_names) :]
        effect = theta[self.family.alphas.stop :] @ self._degrees[free]
        return bool(
            abs(effect) > MOST_NEIGHBOR_EFFECT
            or np.abs(theta[self.family.alphas]).max(initial=0) > MOST_DETECTION_LOGIT
        )

    @property
    def prior_roots(self) -> list[Floats]:
        transform, roots = self.space.transform, []
        if self.allows(SLOPE_PRIOR):
            roots += [transform[list(term.straight)] / SLOPE_SCALE for term in self.shrunk]
        if self.penalty is not None:
            roots.append(self.standardising[self.space.free] @ transform / self.penalty)
        return roots

    def has_same_law(self, params: Floats, other: Regression, others: Floats) -> bool:
        if not isinstance(other, Model):
            return False
        one, two = self.plain_law(params).field(params), other.plain_law(others).field(others)
        links = one.topology.matrix(one.couplings) - two.topology.matrix(two.couplings)
        return bool(np.allclose(one.h, two.h, atol=1e-6) and np.allclose(links.data, 0))

    def as_if_seen(self, y: Floats) -> "Model":
        """The model of occupancy alone, with this map taken for the truth."""
        fixed = {
            name: value for name, value in self.fixed.items() if name not in self.detection_names
        }
        terms = tuple(t for t in self.shrinkable if t.columns[0] < len(self.slope_names))
        return replace(self, y=y, fixed=fixed, detection=None, shrinkable=terms)
