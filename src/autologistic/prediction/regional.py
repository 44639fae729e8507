"""The marginal probability deep inside a region whose covariates are the same throughout."""

import numpy as np
from scipy.special import expit, logit

from autologistic.arrays import Floats, Mask
from autologistic.model.model import Model
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.sampled import ConditionalMeans
from autologistic.sampling.bits import LANES
from autologistic.sampling.chains import Chains
from autologistic.sampling.field import Field
from autologistic.seeds import stream

_FIELDS = np.sinh(np.linspace(0, 4, LANES)) / 2
_LEVELS, _DRAWS = 5, 1000
_BURN_IN, _SITE_DRAWS = 96, 40_000


class RegionalCurve:
    """From x·β to that probability, for the given rows of parameters.

    Coded ±1, such a region has one field b at every site, and its probability at −b is one minus
    that at b. For b ≥ 0 the present phase is the stable one, so chains that start there need not
    cross to another. They run on the fit's own graph, each with its own b.
    """

    def __init__(self, model: Model, params: Floats, rng: np.random.Generator) -> None:
        graph, self.model = model.graph, model
        inner = graph.degrees >= np.median(graph.degrees)
        if graph.edge is not None and (inner & ~graph.edge).any():
            inner &= ~graph.edge
        weights = np.array([layer.sum(axis=1)[inner].mean() for layer in model.boundary.layers])
        etas = params[:, -len(weights) :]
        self.effects = etas @ weights
        first = self.effects[0]
        shares = (
            etas[0] / first
            if abs(first) > 0.05
            else np.ones(len(weights)) / max(weights.sum(), 1e-300)
        )
        self.levels = np.unique(
            np.linspace(np.nanmin(self.effects), np.nanmax(self.effects), _LEVELS)
        )
        self.table = np.array([self._column(effect * shares, inner, rng) for effect in self.levels])

    def _column(self, eta: Floats, inner: Mask, rng: np.random.Generator) -> Floats:
        """The logit of the probability at each of `_FIELDS`."""
        if not eta.any():
            return _FIELDS
        topology, couplings = self.model.topology, self.model.boundary.link_weights @ eta
        h = _FIELDS - topology.matrix(couplings).sum(axis=1)[:, None] / 2
        field = Field(topology, h, np.repeat(couplings[:, None], LANES, axis=1))
        chains = Chains(field.uniform_state(1, 1), rng)
        chains.advance(field, _BURN_IN)
        means = ConditionalMeans(field, chains, LANES)
        means.extend(max(2, _SITE_DRAWS // int(inner.sum())), 1)
        chances = np.maximum.accumulate(means.batches()[:, inner].mean(axis=1, dtype=float))
        return logit(np.clip(chances, 0.5, 1 - 1e-6))

    def __call__(self, predictor: Floats, row: int = 0) -> Floats:
        effect = self.effects[row]
        field = predictor + effect * (0.5 - self.model.variant.centre(predictor))
        if np.isnan(effect):
            return field
        place = np.interp(effect, self.levels, np.arange(len(self.levels)))
        below, above = self.table[int(place)], self.table[int(np.ceil(place))]
        logits = np.interp(np.abs(field), _FIELDS, below + place % 1 * (above - below))
        return expit(np.where(field < 0, -logits, logits))


def regional_curve(fit: Fitted) -> tuple[RegionalCurve, Floats]:
    """The curve, and its rows of parameters: the estimate, then draws. It is kept with the fit."""
    if RegionalCurve not in fit._maps:
        rng, params = stream(fit.seed, "regional"), fit.estimate.params
        has_errors = np.isfinite(fit.estimate.bse).all()
        rows = np.vstack(
            [params, fit.parameter_draws(_DRAWS, rng) if has_errors else params * np.nan]
        )
        fit._maps[RegionalCurve] = RegionalCurve(fit.model.core, rows, rng), rows
    return fit._maps[RegionalCurve]
