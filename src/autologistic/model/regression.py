"""What every kind of model has: linear predictors on a graph, their parameters and penalties."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError
from autologistic.model.adjustments import Adjustment
from autologistic.model.boundaries import Boundary
from autologistic.model.parameters import ParameterSpace, parameter_vector, whitening
from autologistic.model.shrinkage import Shrinkage
from autologistic.neighborhood import Neighborhood


@dataclass(frozen=True, eq=False)
class Regression:
    """A kind of model derives from this, and adds its likelihood.

    The parameters are the columns of each of `predictors`, then one η for each class of link.

    Attributes
    ----------
    y
        The response at each site; NaN where it was not surveyed.
    penalty
        The scale of a normal prior on all the parameters, if any.
    strengths
        Those of the terms that are shrunk, by their labels. Until they are chosen, each is one.
    eta_ridge
        The precision of the penalty that corrects η beside smooths.
    disabled
        The names of the adjustments that the user turned off.
    """

    y: Floats
    design: Floats
    offset: Floats
    slope_names: tuple[str, ...]
    boundary: Boundary
    fixed: Mapping[str, float]
    _: KW_ONLY
    penalty: float | None = None
    shrinkable: tuple[Shrinkage, ...] = ()
    strengths: Mapping[str, float] | None = None
    eta_ridge: float = 0.0
    disabled: frozenset[str] = frozenset()

    #: Cached values that stay the same under other penalties.
    _free_of_penalties: ClassVar[tuple[str, ...]] = ("space", "shrunk")

    @property
    def n_sites(self) -> int:
        return len(self.y)

    @property
    def graph(self) -> Neighborhood:
        """With the links that the boundary adds."""
        return self.boundary.graph

    @cached_property
    def surveyed(self) -> Mask:
        return ~np.isnan(self.y)

    @cached_property
    def modelled(self) -> Mask:
        """The sites whose responses the likelihood explains."""
        given = self.boundary.given
        return self.surveyed if given is None else self.surveyed & ~given

    @property
    def observations(self) -> Floats:
        """What the likelihood is the probability of."""
        return self.y

    @property
    def unit(self) -> float:
        """The size of an ordinary effect on the linear predictor: one logit, by default."""
        return 1.0

    @property
    def predictors(self) -> list[tuple[tuple[str, ...], Floats]]:
        """For each formula, its parameters' names, and its design at the rows that were seen."""
        return [(self.slope_names, self.design[self.modelled])]

    @property
    def predictor_names(self) -> tuple[str, ...]:
        return self.slope_names

    @property
    def eta_names(self) -> tuple[str, ...]:
        return tuple(f"eta[{name}]" if name else "eta" for name in self.graph.classes)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.predictor_names, *self.eta_names)

    @property
    def readable_names(self) -> list[str]:
        """All but the many coefficients of smooths and random intercepts."""
        many = {at for term in self.shrinkable if not term.is_optional for at in term.columns}
        return [name for at, name in enumerate(self.names) if at not in many]

    @property
    def is_independent(self) -> bool:
        """Whether every η is held at zero."""
        return all(self.fixed.get(name) == 0 for name in self.eta_names)

    def holding(self, values: Mapping[str, float]) -> Self:
        return replace(self, fixed={**self.fixed, **values})

    def without_dependence(self) -> Self:
        return self.holding(dict.fromkeys(self.eta_names, 0.0))

    def has_same_law(self, params: Floats, other: "Regression", others: Floats) -> bool:
        """Whether two models of one graph give the same maps, at these parameters of each."""
        raise NotImplementedError

    def allows(self, adjustment: Adjustment) -> bool:
        return adjustment.name not in self.disabled

    @cached_property
    def shrunk(self) -> tuple[Shrinkage, ...]:
        held = {self.names.index(name) for name in self.fixed}
        return tuple(
            term for term in self.shrinkable if not (term.is_optional or held >= set(term.columns))
        )

    def columns_of(self, term: Shrinkage) -> Floats:
        """The term's part of its formula's design."""
        start = 0
        for names, design in self.predictors:
            if term.columns[0] < start + len(names):
                return design[:, np.subtract(term.columns, start)]
            start += len(names)
        raise AssertionError(term.label)

    @cached_property
    def link_sizes(self) -> Floats:
        """The mean weight of a link in each class: the unit in which its η is of order one."""
        layers = self.boundary.layers
        return np.array([np.abs(layer.data).mean() if layer.nnz else 1.0 for layer in layers])

    @cached_property
    def mean_weights(self) -> Floats:
        """For each class of link, the total weight of a typical site's links."""
        return np.array([layer.sum() / self.n_sites for layer in self.boundary.layers])

    def neighbor_effect(self, params: Floats) -> float:
        """What a typical site's neighbours add to its logit, when all are present."""
        return float(params[-len(self.mean_weights) :] @ self.mean_weights)

    @cached_property
    def neighbor_effect_row(self) -> Floats:
        """The derivative of the `neighbor_effect` by theta."""
        return self.mean_weights @ self.space.transform[-len(self.mean_weights) :]

    @cached_property
    def space(self) -> ParameterSpace:
        count = len(self.names)
        held = parameter_vector(self.fixed, self.names, np.zeros(count))
        free = np.array([name not in self.fixed for name in self.names])
        if not free.any():
            raise InputError("Every parameter is held fixed, so there is nothing to estimate.")
        blocks, start = [], 0
        for names, design in self.predictors:
            own = slice(start, start := start + len(names))
            # The penalties make up for what the data alone cannot tell apart.
            roots = [
                t.rows(count)[:, own] for t in self.shrunk if own.start <= t.columns[0] < start
            ]
            rows = np.vstack([design, *roots])[:, free[own]]
            blocks.append(self.unit * whitening(rows, [n for n in names if n not in self.fixed]))
        blocks.append(np.diag(1 / self.link_sizes[free[start:]]))
        transform = np.zeros((count, free.sum()))
        transform[free] = linalg.block_diag(*blocks)
        return ParameterSpace(self.names, free, held, transform)

    @cached_property
    def unit_penalties(self) -> dict[str, Floats]:
        """For each term that is shrunk, the root of its penalty on theta at a strength of one."""
        transform = self.space.transform / self.unit
        return {term.label: term.rows(len(self.names)) @ transform for term in self.shrunk}

    def strength(self, label: str) -> float:
        return 1.0 if self.strengths is None else self.strengths.get(label, 0.0)

    @cached_property
    def shrinking(self) -> Floats:
        """The root of all those penalties together."""
        roots = (self.strength(name) ** 0.5 * root for name, root in self.unit_penalties.items())
        return np.vstack([np.zeros((0, self.space.size)), *roots])

    @property
    def prior_roots(self) -> list[Floats]:
        """The roots of the penalties whose strength is not chosen from the data."""
        return []

    @cached_property
    def precision(self) -> Floats:
        """The whole penalty is ½ thetaᵀ precision theta."""
        on_eta = self.eta_ridge**0.5 * self.neighbor_effect_row
        rows = np.vstack([self.shrinking, on_eta, *self.prior_roots])
        return rows.T @ rows

    def penalty_at(self, theta: Floats) -> float:
        """What the penalties take from the log-likelihood."""
        return float(theta @ self.precision @ theta) / 2

    def penalised(self, scale: float | None) -> Self:
        return self._with_penalties(penalty=scale)

    def smoothed(self, strengths: Mapping[str, float] | None, eta_ridge: float) -> Self:
        return self._with_penalties(strengths=strengths, eta_ridge=eta_ridge)

    def _with_penalties(self, **penalties: Any) -> Self:
        """A copy that keeps the costly cached values, which no penalty changes."""
        other = replace(self, **penalties)
        vars(other).update({name: getattr(self, name) for name in self._free_of_penalties})
        return other
