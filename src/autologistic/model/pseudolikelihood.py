"""The product of the sites' conditional probabilities (Besag 1975)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from autologistic.arrays import Array, Floats, Mask
from autologistic.model import pseudo_kernel as compiled
from autologistic.model.model import Model
from autologistic.sampling import bits
from autologistic.sampling.chains import portions
from autologistic.sampling.compiled import keeping_interrupts
from autologistic.sampling.kernels.stencils import repeats_of

_MOST_EVALUATIONS = 300
_MOST_OUTSIDE_UPDATES = 100


@dataclass(frozen=True)
class Peak:
    theta: Floats
    value: float
    found: bool


def complete_sites(model: Model) -> Mask:
    """The modelled sites whose neighbours were all surveyed."""
    return model.modelled & (abs(model.graph.matrix) @ ~model.surveyed == 0)


class Pseudolikelihood:
    """Over the chosen `sites`. `y` may give guesses for their neighbours that were not surveyed."""

    def __init__(self, model: Model, sites: Mask, y: Floats | None = None) -> None:
        self.model, self.sites = model, sites
        self.y = np.nan_to_num(model.y) if y is None else y
        self.problem = _problem(model, np.flatnonzero(sites))

    @keeping_interrupts()
    def maximise(self, start: Floats) -> Peak:
        """Newton's method. An unobserved outside is inferred in turn with it (Lim et al. §3.2)."""
        theta = np.array(start, dtype=float)
        for _ in range(_MOST_OUTSIDE_UPDATES):
            before, outside = theta.copy(), self.model.law(theta).outside
            for evaluations in portions(_MOST_EVALUATIONS, self.model.n_sites):
                status, value = compiled.newton(
                    self.problem, self.y, outside, theta, 1e-9, max(evaluations, 2)
                )
                if status != compiled.RUNNING:
                    break
            if status != compiled.CONVERGED or self.model.outside_shift(before, theta) < 1e-9:
                return Peak(theta, value, status == compiled.CONVERGED)
        return Peak(theta, value, False)

    def refit(self, words: Array, start: Floats) -> tuple[Floats, Floats]:
        """The peak of each of 64 packed maps, and its value; −inf where there is none."""
        thetas, values = np.tile(start, (bits.LANES, 1)), np.empty(bits.LANES)
        outside = self._outside_of(words, thetas)
        for _ in range(_MOST_OUTSIDE_UPDATES):
            lane = 0
            for count in portions(bits.LANES, 8 * len(words)):
                span = lane, lane + count
                # As a constant in the kernel, the limit would have `_newton` compiled again.
                compiled.newton_lanes(self.problem, words, span, outside, thetas, values, most=100)
                lane += count
            thetas[np.isinf(values)] = start
            outside, before = self._outside_of(words, thetas), outside
            moving = (np.abs(outside - before) > 1e-4) & np.isfinite(values)
            if not moving.any():
                break
        return thetas, np.where(moving, -np.inf, values)

    def _outside_of(self, words: Array, thetas: Floats) -> Floats:
        if not self.model.boundary.shared:
            return np.full(bits.LANES, float(self.model.outside))
        maps = np.where(self.model.surveyed, bits.unpack(words[None]), np.nan)
        return self.model.family.outside_chance(thetas.T, maps.T)

    def _data(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        return compiled.autocovariates(self.problem, self.y, self.model.law(theta).outside)

    @keeping_interrupts()
    def information(self, theta: Floats) -> Floats:
        """Minus the Hessian. Its inverse, the naive covariance, is too small."""
        return compiled.evaluate(self.problem, self._data(theta), theta)[2]

    @keeping_interrupts()
    def site_scores(self, theta: Floats) -> Floats:
        """Each site's share of the gradient, of shape (sites, parameters)."""
        response, weights, sums = self._data(theta)
        logits, gradients, _ = compiled.linearise(self.problem, sums, theta)
        by_row = gradients * weights * (response - expit(logits))
        sites = self.model.n_sites
        return np.column_stack([np.bincount(self.problem.rows, row, sites) for row in by_row])


def _problem(model: Model, rows: Array) -> compiled.Problem:
    family, boundary = model.family, model.boundary
    outside = boundary.outside
    if outside is None:
        outside = np.zeros((len(boundary.layers), model.n_sites))
    weights, states = (
        np.outer([1.0, 0.0], np.ones(len(rows))),
        np.outer([0.0, 1.0], np.ones(len(rows))),
    )
    if boundary.mixture:
        # An edge site counts once with the outside absent, and once more with it present.
        edge = outside[:, rows].any(axis=0)
        weights[1, edge], states[1] = -1.0, 0.0
        again = np.ones(edge.sum())
        rows = np.concatenate([rows, rows[edge]])
        weights = np.hstack([weights, np.outer([0.0, 1.0], again)])
        states = np.hstack([states, np.outer([1.0, 0.0], again)])
    units = np.ones(len(outside))
    units[family.free_classes] = family.eta_units
    shifts = states[:, None] * outside[:, rows]
    shifts[0] += (family.constant_shifts - family.outside * outside)[:, rows]

    def stacked(matrices: list[sparse.csr_array]) -> tuple[compiled.Sparse, Array]:
        blocks = [matrix[rows] * unit for matrix, unit in zip(matrices, units, strict=True)]
        whole = blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
        arrays = whole.indptr.astype(np.uint32), whole.indices.astype(np.uint32), whole.data
        return arrays, repeats_of(arrays)

    neighbours = stacked(boundary.layers)
    centring = neighbours if model.variant.is_linear else stacked(boundary.centring)
    return compiled.Problem(
        np.ascontiguousarray(family.design.T),
        np.array(family.offset),
        rows.astype(np.uint32),
        np.array_equal(rows, np.arange(model.n_sites)),
        weights,
        np.ascontiguousarray((shifts * units[:, None]).reshape(2, -1)),
        *neighbours,
        *centring,
        boundary.edge_shares,
        model.variant.slope,
        family.held_eta,
        model.precision,
    )
