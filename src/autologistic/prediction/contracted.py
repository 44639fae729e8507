"""Marginal probabilities by contraction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from autologistic.arrays import Array, Floats
from autologistic.model.family import Family
from autologistic.notes import problem
from autologistic.prediction.marginals import Marginals
from autologistic.progress import Progress
from autologistic.sampling.bits import LANES
from autologistic.sampling.contraction.engine import (
    MOST_SITE_ERROR,
    ROUGH,
    Contractor,
    side_by_side,
)
from autologistic.sampling.field import Field

# In log Z. It leaves each draw's probabilities within about 0.01, and mostly far nearer.
_MOST_DRIFT = 0.05
_SPARE_TRIALS = 8
# A straight line may miss a site's probability by this share of its spread, or by this much.
_MOST_MISS_SHARE, _NEGLIGIBLE_MISS = 0.05, 3e-4


def marginals(fields: Sequence[Field], precision: float, effort: float) -> list[Marginals]:
    """The error of each is the gap between sweeps in two directions."""
    found = []
    with Progress("Probabilities", len(fields), "map") as progress:
        for field in fields:
            aim = min(precision, MOST_SITE_ERROR) / 2
            checked = Contractor.require(field, effort).checked(field, aim)
            best = np.nan_to_num(checked.sums.probability, nan=0.5)
            gap = np.nan_to_num(best - checked.other.probability, nan=0.5)
            sentence = problem(
                "rough-contraction",
                f"{checked.complaint} This map cannot be trusted. Raise effort=.",
            )
            told = [] if checked.is_within(precision) else [sentence]
            batches = np.array([best + gap, best - gap])
            found.append(Marginals(best, np.abs(gap), 0 * gap, batches, not told, told))
            progress.advance()
            del checked
    return found


def under_draws(
    families: Sequence[Family], params: Floats, draws: Floats
) -> Iterator[tuple[Array, int]]:
    """The maps of 64 draws at a time, of shape (families, draws, sites), and how many are rough."""
    with Progress("Plausible maps", len(families) * len(draws), "map") as progress:
        makers = [_MapMaker(family, params, draws, progress) for family in families]
        for start in range(0, len(draws), LANES):
            rows = range(start, min(start + LANES, len(draws)))
            maps, rough = zip(*(maker.maps(rows) for maker in makers), strict=True)
            yield np.array(maps), int(np.any(rough, axis=0).sum())


class _MapMaker:
    """One family's map under each draw.

    Away from a change of phase, each site's logit is all but linear in the parameters. If the
    first few draws show that, a regression on them stands in for the other contractions.
    """

    def __init__(self, family: Family, params: Floats, draws: Floats, progress: Progress) -> None:
        self.family, self.draws, self.progress = family, draws, progress
        field = family.field(params)
        contractor = replace(Contractor.require(field), level=ROUGH)
        self.contractor = contractor.following(contractor.within(field, _MOST_DRIFT / 4))
        spread = draws.std(axis=0)
        scaled = (draws - params)[:, spread > 0] / spread[spread > 0]
        self.design = np.linalg.qr(np.column_stack([np.ones(len(draws)), scaled]))[0]
        self.tried = self._contracted(range(min(2 * self.design.shape[1] + _SPARE_TRIALS, LANES)))
        self.slopes = self._linear(self.tried[0]) if not self.tried[1].any() else None

    def _contracted(self, rows: range) -> tuple[Array, Array]:
        maps = np.empty((len(rows), self.family.n_sites), np.float32)

        def is_rough(at: int) -> bool:
            sums = self.contractor.within(self.family.field(self.draws[rows[at]]), _MOST_DRIFT).sums
            maps[at] = np.nan_to_num(sums.probability, nan=0.5)
            self.progress.advance()
            return sums.drift > _MOST_DRIFT

        return maps, np.array(side_by_side(is_rough, range(len(rows)), self.family.n_sites), bool)

    def _linear(self, maps: Array) -> Array | None:
        design = self.design[: len(maps)]
        if (spare := len(maps) - design.shape[1]) < _SPARE_TRIALS:
            return None
        slopes = np.linalg.pinv(design) @ logit(np.clip(maps, 1e-6, 1 - 1e-6))
        miss = np.sqrt(((expit(design @ slopes) - maps) ** 2).sum(axis=0) / spare)
        allowed = np.maximum(_MOST_MISS_SHARE * maps.std(axis=0), _NEGLIGIBLE_MISS)
        return slopes if np.mean(miss > allowed) < 0.01 else None

    def maps(self, rows: range) -> tuple[Array, Array]:
        if self.slopes is not None:
            self.progress.advance(len(rows) - len(self.tried[0]) * (rows.start == 0))
            maps = expit(self.design[rows] @ self.slopes).astype(np.float32)
            if (clamp := self.family.clamp) is not None:
                maps[:, clamp >= 0] = clamp[clamp >= 0]
            return maps, np.zeros(len(rows), bool)
        if rows.start:
            return self._contracted(rows)
        maps, rough = self._contracted(rows[len(self.tried[0]) :])
        return np.concatenate([self.tried[0], maps]), np.append(self.tried[1], rough)
