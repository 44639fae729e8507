"""A family of fields together with the observed map: all that an estimator sees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError
from autologistic.model.boundaries import Boundary
from autologistic.model.detection import Detection
from autologistic.model.family import Family
from autologistic.model.parameters import ParameterSpace, parameter_vector, whitening
from autologistic.model.shrinkage import Shrinkage
from autologistic.model.variants import Variant
from autologistic.neighborhood import Neighborhood
from autologistic.sampling.field import FREE
from autologistic.sampling.topology import Topology

# The intercept has to offset the pull of all the neighbours, so it gets more room than a slope.
_INTERCEPT_ROOM = 4.0
_USUAL_NEIGHBORS = 4
# η times the number of neighbours, and the logit of detection.
_MOST_HIDDEN_PULL, _MOST_LOGIT = 14.0, 7.0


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


@dataclass(frozen=True, eq=False)
class Model:
    """`y` is 0, 1 or NaN (not surveyed); with a `detection`, it says where there are records.

    `penalty` is the scale of a normal prior, if any. `strengths` are those of the terms that are
    shrunk, by their labels; until they are chosen, each is one. `pull_penalty` is the precision of
    a penalty on the `pull`, which goes with them.
    """

    y: Floats
    design: Floats
    offset: Floats
    slope_names: tuple[str, ...]
    variant: Variant
    boundary: Boundary
    outside: float
    fixed: Mapping[str, float]
    penalty: float | None = None
    detection: Detection | None = None
    shrinkable: tuple[Shrinkage, ...] = ()
    strengths: Mapping[str, float] | None = None
    pull_penalty: float = 0.0

    @property
    def n_sites(self) -> int:
        return len(self.y)

    @property
    def graph(self) -> Neighborhood:
        """With the links that the boundary adds."""
        return self.boundary.graph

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
    def is_independent(self) -> bool:
        """Whether every η is held at zero."""
        return all(self.fixed.get(name) == 0 for name in self.eta_names)

    @property
    def detection_names(self) -> tuple[str, ...]:
        return () if self.detection is None else self.detection.names

    @property
    def eta_names(self) -> tuple[str, ...]:
        return tuple(f"eta[{name}]" if name else "eta" for name in self.graph.classes)

    @cached_property
    def shrunk(self) -> tuple[Shrinkage, ...]:
        design, y = self.design[self.modelled], self.y[self.modelled]
        held = {self.names.index(name) for name in self.fixed}
        return tuple(
            term
            for term in self.shrinkable
            if (term.is_smooth or held.isdisjoint(term.columns)) and term.is_needed(design, y)
        )

    @property
    def readable_names(self) -> list[str]:
        """All but the coefficients of smooths, which mean nothing one by one."""
        basis = {at for term in self.shrinkable if term.is_smooth for at in term.columns}
        return [name for at, name in enumerate(self.names) if at not in basis]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.slope_names, *self.detection_names, *self.eta_names)

    @cached_property
    def surveyed(self) -> Mask:
        return ~np.isnan(self.y)

    @cached_property
    def modelled(self) -> Mask:
        """The sites whose responses the likelihood explains."""
        given = self.boundary.given
        return self.surveyed if given is None else self.surveyed & ~given

    @property
    def prevalence(self) -> float:
        return float(self.y[self.modelled].mean())

    @cached_property
    def link_sizes(self) -> Floats:
        """The mean weight of a link in each class: the unit in which its η is of order one."""
        layers = self.boundary.layers
        return np.array([np.abs(layer.data).mean() if layer.nnz else 1.0 for layer in layers])

    @cached_property
    def space(self) -> ParameterSpace:
        slopes = len(self.slope_names)
        held = parameter_vector(self.fixed, self.names, np.zeros(len(self.names)))
        free = np.array([name not in self.fixed for name in self.names])
        if not free.any():
            raise InputError("Every parameter is held fixed, so there is nothing to estimate.")
        names = [name for name in self.slope_names if name not in self.fixed]
        # The penalties make up for what the data alone cannot tell apart.
        rows = [self.design[self.modelled], *(term.rows(slopes) for term in self.shrunk)]
        blocks = [whitening(np.vstack(rows)[:, free[:slopes]], names)]
        if self.detection is not None:
            own = free[slopes : slopes + len(self.detection_names)]
            seen = self.detection.design[self.detection.looks > 0]
            blocks.append(whitening(seen[:, own], np.array(self.detection_names)[own].tolist()))
        blocks.append(np.diag(1 / self.link_sizes[free[-len(self.link_sizes) :]]))
        transform = np.zeros((len(free), free.sum()))
        transform[free] = linalg.block_diag(*blocks)
        return ParameterSpace(self.names, free, held, transform)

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
        """A hidden map needs its penalty on η, and none that would flatten a quadratic."""
        free, scales = self.space.free, np.ones(len(self.names))
        scales[: len(self.slope_names)] = 1 / _INTERCEPT_ROOM
        scales[-len(self.eta_names) :] = self._degrees / _USUAL_NEIGHBORS
        rows = np.zeros((len(free), len(free)))
        rows[np.ix_(free, free)] = scales[free, None] * np.linalg.inv(self.space.transform[free])
        return rows

    @cached_property
    def _degrees(self) -> Floats:
        return np.array([layer.nnz / self.n_sites for layer in self.boundary.layers])

    @cached_property
    def mean_weights(self) -> Floats:
        """For each class of link, the total weight of a typical site's links."""
        return np.array([layer.sum() / self.n_sites for layer in self.boundary.layers])

    def pull(self, params: Floats) -> float:
        """What a typical site's neighbours add to its logit, when all are present."""
        return float(params[-len(self.mean_weights) :] @ self.mean_weights)

    @cached_property
    def pull_row(self) -> Floats:
        """The derivative of the `pull` by theta."""
        return self.mean_weights @ self.space.transform[-len(self.mean_weights) :]

    def is_running_away(self, theta: Floats) -> bool:
        """Whether the search for a hidden map is heading for one that the covariates fix exactly.

        Records inside a solid range cannot tell a strong dependence from an infinite one.
        """
        if not self.is_hidden or self.penalty is not None:
            return False
        free = self.space.free[-len(self.eta_names) :]
        pull = theta[self.family.alphas.stop :] @ self._degrees[free]
        return bool(
            abs(pull) > _MOST_HIDDEN_PULL
            or np.abs(theta[self.family.alphas]).max(initial=0) > _MOST_LOGIT
        )

    @cached_property
    def unit_penalties(self) -> dict[str, Floats]:
        """For each term that is shrunk, the root of its penalty on theta at a strength of one."""
        return {
            term.label: term.rows(len(self.names)) @ self.space.transform for term in self.shrunk
        }

    def strength(self, label: str) -> float:
        return 1.0 if self.strengths is None else self.strengths.get(label, 0.0)

    @cached_property
    def shrinking(self) -> Floats:
        """The root of all those penalties together."""
        roots = (self.strength(name) ** 0.5 * root for name, root in self.unit_penalties.items())
        return np.vstack([np.zeros((0, self.space.size)), *roots])

    @cached_property
    def precision(self) -> Floats:
        """The whole penalty is ½ thetaᵀ precision theta."""
        loose = (term.loose_rows(len(self.names)) @ self.space.transform for term in self.shrunk)
        rows = np.vstack([self.shrinking, *loose, self.pull_penalty**0.5 * self.pull_row])
        if self.penalty is not None:
            own = self.standardising[self.space.free] @ self.space.transform / self.penalty
            rows = np.vstack([rows, own])
        return rows.T @ rows

    def penalty_at(self, theta: Floats) -> float:
        """What the penalties take from the log-likelihood."""
        return float(theta @ self.precision @ theta) / 2

    def penalised(self, scale: float | None) -> "Model":
        return self._with_penalties(penalty=scale)

    def smoothed(self, strengths: Mapping[str, float] | None, pull_penalty: float) -> "Model":
        return self._with_penalties(strengths=strengths, pull_penalty=pull_penalty)

    def _with_penalties(self, **penalties: Any) -> "Model":
        """It shares what was worked out, and does not depend on them."""
        other = replace(self, **penalties)
        shared = ("space", "plain_family", "family", "shrunk")
        other.__dict__.update({name: getattr(self, name) for name in shared})
        return other

    def without_dependence(self) -> "Model":
        return replace(self, fixed={**self.fixed, **dict.fromkeys(self.eta_names, 0.0)})

    def as_if_seen(self, y: Floats) -> "Model":
        """The model of occupancy alone, with this map taken for the truth."""
        fixed = {
            name: value for name, value in self.fixed.items() if name not in self.detection_names
        }
        return replace(self, y=y, fixed=fixed, detection=None)
