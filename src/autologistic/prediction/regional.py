"""The scale of a response curve: the probability inside a region of uniform covariates."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit

from autologistic.arrays import Floats, Mask
from autologistic.errors import require_choice
from autologistic.inputs.trend import position_columns
from autologistic.model.model import Model
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.response import ResponseScale, plausible_rows
from autologistic.prediction.sampled import ConditionalMeans
from autologistic.sampling.bits import LANES
from autologistic.sampling.chains import Chains
from autologistic.sampling.field import Field
from autologistic.seeds import stream

_FIELDS = np.sinh(np.linspace(0, 4, LANES)) / 2
_LEVELS = 5
KINDS = ("marginal", "conditional")
_NEIGHBORS_PRESENT = {"None": 0.0, "Half": 0.5, "All": 1.0}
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


def regional_curve(fit: Fitted) -> RegionalCurve:
    """For the fit's `plausible_rows`. It is kept with the fit."""
    if RegionalCurve not in fit._maps:
        rng = stream(fit.seed, "regional")
        fit._maps[RegionalCurve] = RegionalCurve(fit.model.core, plausible_rows(fit), rng)
    return fit._maps[RegionalCurve]


def presence_scale(fit: Fitted, marginal: Floats, kind: str) -> ResponseScale:
    """`marginal` is the fitted map. Beside a trend, the curves are those of the range's edge."""
    require_choice("kind of response", kind, (*KINDS, "detection"))
    core, params = fit.model.core, plausible_rows(fit)

    def conditional(share: float, predictor: Floats, row: int) -> Floats:
        """At a typical site, whose neighbours have its covariates, and are this `share` present."""
        excess = share - core.variant.centre(predictor)
        return expit(predictor + core.neighbor_effect(params[row]) * excess)

    curves: dict[str, Callable[[Floats, int], Floats]] = {
        f"{words} of the neighbours present": partial(conditional, share)
        for words, share in _NEIGHBORS_PRESENT.items()
    }
    if kind == "marginal":
        where = "At the range's edge;" if position_columns(fit.model) else "Marginal, with"
        curves = {f"{where} 95% interval": regional_curve(fit)}
    # Records stand far below the probability of presence, and would only mislead beside it.
    seen = np.full(core.n_sites, np.nan) if core.is_hidden else core.y
    return ResponseScale(curves, params, marginal, seen, marginal * (1 - marginal))
