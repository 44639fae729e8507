"""From one map to the next, on many paths at once. Each path has its own parameters."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from autologistic.arrays import Array, Floats
from autologistic.dynamic.lags import DISPERSAL, N_LAGS, Lags
from autologistic.dynamic.model import DynamicModel
from autologistic.errors import require_count, warn
from autologistic.notes import Note
from autologistic.sampling import bits
from autologistic.sampling.burn_in import sweep_limit
from autologistic.sampling.draw import draw
from autologistic.sampling.field import Field
from autologistic.sampling.perfect import CoalescenceError, perfect_maps
from autologistic.seeds import stream

_MOST_SIMULATED_VALUES = 2**29
# The samplers' single precision makes a logit of this size certain.
_SURE = 60.0


@dataclass(eq=False)
class Paths:
    """Up to 64 paths: `params` has a row for each, and `maps` a column."""

    model: DynamicModel
    params: Floats
    maps: Array
    rng: np.random.Generator
    notes: list[Note] = field(default_factory=list)

    def advance(self, design: Floats, offset: Floats, is_first: bool = False) -> Floats:
        """Take a step, and return each site's chance on each path, given all but its own state.

        `design` has shape (sites, 2, slopes), and `offset` (sites, 2, 1) or (sites, 2, paths).
        """
        logits = self._logits(design, offset, Lags() if is_first else self.model.lags)
        etas = self.params[:, -len(self.model.eta_names) :]
        if etas.any():
            return self._dependent(np.clip(logits, -_SURE, _SURE), etas)
        chances = expit(logits)
        self.maps = (self.rng.random(chances.shape) < chances).astype(np.int8)
        return chances

    def _logits(self, design: Floats, offset: Floats, lags: Lags) -> Floats:
        model, is_present = self.model, self.maps == 1
        logits = np.where(is_present, offset[:, 1], offset[:, 0])
        ranges = np.array([model.range_at(row) for row in self.params])
        terms = lags.of_maps(self.maps, ranges) if lags.are_used else None
        for lag in range(N_LAGS if lags.are_used else 1):
            if len(own := np.flatnonzero(model.lag_of == lag)):
                gain, stay = (design[:, last, own] @ self.params[:, own].T for last in (0, 1))
                logits += np.where(is_present, stay, gain) * (
                    1 if terms is None else terms[..., lag]
                )
        if lags.places is not None and design[:, 0, model.lag_of == DISPERSAL].any():
            logits[:, ~is_present.any(axis=0)] = -np.inf  # Nothing disperses from an empty map.
        return logits

    def _dependent(self, logits: Floats, etas: Floats) -> Floats:
        """Each path's step is a centered field."""
        boundary, count = self.model.boundary, len(etas)
        pairs = list(zip(boundary.layers, etas.T, strict=True))
        h = logits - sum(layer @ expit(logits) * eta for layer, eta in pairs)
        couplings, lanes = boundary.link_weights @ etas.T, np.arange(bits.LANES) % count
        limit = sweep_limit(boundary.topology) // 4
        try:
            fields = Field(boundary.topology, h[:, lanes], couplings[:, lanes])
            drawn = bits.unpack(perfect_maps(fields, 1, self.rng, limit))[:count]
        except CoalescenceError:
            singly = [
                draw(
                    Field(boundary.topology, h[:, at].copy(), couplings[:, at].copy()), 1, self.rng
                )
                for at in range(count)
            ]
            self.notes += [note for each in singly for note in each.warnings]
            drawn = np.array([bits.unpack(each.words)[0] for each in singly])
        self.maps = drawn.T.astype(np.int8)
        return expit(h + sum(layer @ self.maps.astype(float) * eta for layer, eta in pairs))


def blocks_of(
    model: DynamicModel, params: Floats, maps: Array, rng: np.random.Generator
) -> list[Paths]:
    """The paths in blocks, each with its own generator, so that threads change no result."""
    starts = range(0, len(params), bits.LANES)
    return [
        Paths(model, params[at : at + bits.LANES], maps[:, at : at + bits.LANES], own)
        for at, own in zip(starts, rng.spawn(len(starts)), strict=True)
    ]


def simulated(model: DynamicModel, params: Floats, size: int, seed: int, observed: bool) -> Array:
    """See `Dynamic.simulate`."""
    require_count("size", size, most=max(1, _MOST_SIMULATED_VALUES // model.y.size))
    series, rng = np.empty((size, model.n_times, model.n_sites), np.int32), stream(seed, "simulate")
    empty = np.zeros((model.n_sites, size), np.int8)
    for number, paths in enumerate(blocks_of(model, np.tile(params, (size, 1)), empty, rng)):
        for time in range(model.n_times):
            if time or model.has_first_map:
                paths.advance(model.design[:, time], model.offset[:, time, :, None], not time)
            else:
                paths.maps = paths.maps + model.known[:, :1]
            series[number * bits.LANES :][: bits.LANES, time] = paths.maps.T
        warn(dict.fromkeys(paths.notes))
    if not observed:
        return series
    if model.detection is None:
        return np.where(model.surveyed.T, series, np.nan)
    by_cell = series.swapaxes(1, 2).reshape(size, -1)
    return model.detection.simulate(params[model.alphas], by_cell, rng)
