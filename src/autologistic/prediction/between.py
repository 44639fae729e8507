"""From scattered plots to any other place: what one more plot would find there.

η belongs to the plots' graph, and means nothing on a grid. So each place becomes a plot, linked as
a typical one is to the plots nearest it. Far from them all, it lies in a region like itself.

A place feels its neighbours only through how many of them are present. Many places share one set of
nearest plots, so the chances of each count are worked out once for each set.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from autologistic.arrays import Array, Floats, Integers
from autologistic.inputs.shorthand import on_plane
from autologistic.model.family import Family
from autologistic.model.simulation import simulate
from autologistic.notes import Note
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.regional import regional_curve
from autologistic.prediction.response import plausible_rows
from autologistic.prediction.routes import under_draws
from autologistic.sampling import bits
from autologistic.seeds import stream

DRAWS = 256
_BATCHES, _BLOCKS_A_BATCH = 4, 8
_TILT_STEPS, _MOST_TILT = 10, 8.0
_MOST_LOGIT = 30.0


@dataclass(frozen=True, eq=False)
class Nearest:
    """The distinct `sets` of nearest plots, `which` of them each place has, and its `nearness`.

    That is 1 within the usual distance of plots from each other, and 0 from twice that on.
    """

    sets: Integers
    which: Integers
    nearness: Floats

    def take(self, places: slice) -> "Nearest":
        used, which = np.unique(self.which[places], return_inverse=True)
        return Nearest(self.sets[used], which, self.nearness[places])


class PlotIndex:
    def __init__(self, fit: Fitted) -> None:
        plots = on_plane(fit.model.area, fit.model.input_area)
        self._located = np.flatnonzero(np.isfinite(plots).all(axis=1))
        self._tree = KDTree(plots[self._located])
        count = np.clip(round(fit.model.core.graph.degrees.mean()), 1, len(self._located) - 1)
        self._ranks = np.arange(1, 1 + count)
        others = self._tree.query(self._tree.data, self._ranks + 1)[0]
        self._reach = max(float(np.quantile(others.mean(axis=1), 0.9)), 1e-300)
        # A sum of random keys names a set whatever its order.
        self._keys = np.random.default_rng(0).integers(2**63, size=len(plots), dtype=np.uint64)

    def nearest(self, places: Floats) -> Nearest:
        """`places` are on the plots' plane. One without coordinates is far from every plot."""
        is_known = np.isfinite(places).all(axis=1)
        distances, plots = self._tree.query(np.nan_to_num(places), self._ranks)
        plots = self._located[plots]
        _, first, which = np.unique(self._keys[plots].sum(axis=1), True, True)
        nearness = np.clip(2 - distances.mean(axis=1) / self._reach, 0, 1) * is_known
        return Nearest(np.sort(plots[first], axis=1), which, nearness)


class NewPlots:
    """Predicts from the plots' `family`: given the survey or not, and today or under a scenario."""

    def __init__(self, fit: Fitted, family: Family, seed: int) -> None:
        self.fit, self.family, self.seed = fit, family, seed
        self.params, self.regional = fit.estimate.params, regional_curve(fit)
        self.is_certain = not family.field(self.params).free.any()
        blocks = _BATCHES * (1 if self.is_certain else _BLOCKS_A_BATCH)
        self.drawn = simulate(family, self.params, blocks, stream(seed, "between"))
        self.interval_warnings: list[Note] = []

    def estimate(self, predictor: Floats, near: Nearest) -> Marginals:
        """`predictor` is x·β at the places."""
        shifts = self._shifts(self.params[None], near.sets)[..., 0]
        chances = expit(predictor + shifts[:, near.which])
        batches = np.einsum("bcp,cp->bp", self._counts(near.sets)[..., near.which], chances)
        if (far := near.nearness < 1).any():
            regional = self.regional(predictor[far])
            batches[:, far] = regional + near.nearness[far] * (batches[:, far] - regional)
        found = Marginals.of(batches, np.zeros(len(predictor)))
        return replace(found, reliable=self.drawn.reliable, warnings=list(self.drawn.warnings))

    def plausible(self, matrix: Floats, offset: Floats, near: Nearest, draws: slice) -> Array:
        """Shape (places, draws): the same under these of the fit's `DRAWS` plausible parameters."""
        params = plausible_rows(self.fit)[1 : 1 + DRAWS][draws]
        predictors = matrix @ params[:, : matrix.shape[1]].T + offset[:, None]
        against = np.exp(-np.clip(predictors, -_MOST_LOGIT, _MOST_LOGIT).astype(np.float32))
        factors = np.exp(-np.clip(self._shifts(params, near.sets), -_MOST_LOGIT, _MOST_LOGIT))
        total = np.zeros_like(against)
        for chance, factor in zip(
            self._tilted(near.sets, draws), factors.astype(np.float32), strict=True
        ):
            total += chance[near.which] / (1 + against * factor[near.which])
        if (far := np.flatnonzero(near.nearness < 1)).size:
            rows = zip(predictors[far].T, range(1, 1 + DRAWS)[draws], strict=True)
            regional = np.column_stack([self.regional(each, row) for each, row in rows])
            total[far] = regional + near.nearness[far, None] * (total[far] - regional)
        return total

    def _shifts(self, params: Floats, sets: Integers) -> Floats:
        """Shape (counts, sets, rows of params): what so many neighbours add to the logit."""
        core, size = self.fit.model.core, sets.shape[1]
        centres = np.full((len(sets), len(params)), core.variant.constant)
        if not core.variant.is_linear:
            centres = core.variant.centre(self.family.predictor(params.T))[sets].mean(axis=1)
        effects = params[:, -len(core.mean_weights) :] @ core.mean_weights
        return effects * (np.arange(size + 1)[:, None, None] / size - centres)

    def _counts(self, sets: Integers) -> Floats:
        """Shape (batches, counts, sets): the share of the maps in which so many are present."""
        words = self.drawn.words
        exactly = np.zeros((sets.shape[1] + 1, len(words), len(sets)), np.uint64)
        exactly[0] = bits.ALL_LANES
        for plots in sets.T:
            present = words[:, plots]
            exactly[1:] = exactly[1:] & ~present | exactly[:-1] & present
            exactly[0] &= ~present
        shares = np.bitwise_count(exactly).reshape(len(exactly), _BATCHES, -1, len(sets))
        return shares.mean(axis=2).swapaxes(0, 1) / bits.LANES

    def _tilted(self, sets: Integers, draws: slice) -> Array:
        """Shape (counts, sets, draws): the counts' chances, moved to each draw's mean count.

        They are tilted exponentially, which is how a change of the plots' logits acts on them.
        """
        chances = self._counts(sets).mean(axis=0)[..., None].astype(np.float32)
        if self.is_certain:
            return chances
        counts = np.arange(len(chances), dtype=np.float32)[:, None, None]
        wanted = self.plots_under_draws[:, draws][sets].sum(axis=1)
        tilt = np.zeros_like(wanted)
        for _ in range(_TILT_STEPS):
            tilted = chances * np.exp(tilt * (counts - counts.mean()))
            tilted /= tilted.sum(axis=0)
            mean = (tilted * counts).sum(axis=0)
            variance = (tilted * counts**2).sum(axis=0) - mean**2
            step = np.clip((wanted - mean) / np.maximum(variance, 1e-3), -1, 1)
            tilt = np.clip(tilt + step, -_MOST_TILT, _MOST_TILT)
        return tilted

    @cached_property
    def plots_under_draws(self) -> Array:
        """Shape (plots, draws): each plot's probability under each."""
        parts: list[Array] = []
        draws, rng = plausible_rows(self.fit)[1 : 1 + DRAWS], stream(self.seed, "between")
        self.interval_warnings = under_draws(
            [self.family], self.params, draws, rng, "auto", parts.extend
        )
        return np.ascontiguousarray(np.concatenate(parts).T)


def plot_index(fit: Fitted) -> PlotIndex:
    if PlotIndex not in fit._maps:
        fit._maps[PlotIndex] = PlotIndex(fit)
    return fit._maps[PlotIndex]


def new_plots(fit: Fitted, filled: bool, seed: int) -> NewPlots:
    """Those of today's covariates, which are kept with the fit."""
    if (key := (NewPlots, filled, seed)) not in fit._maps:
        family = fit.family().given(fit.model.y) if filled else fit.family()
        fit._maps[key] = NewPlots(fit, family, seed)
    return fit._maps[key]
