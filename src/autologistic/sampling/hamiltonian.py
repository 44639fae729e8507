"""Hamiltonian Monte Carlo (Neal 2011) for any smooth log-density, with many chains in step."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from autologistic.arrays import Floats
from autologistic.progress import Progress
from autologistic.sampling.diagnostics import drift, r_hat

CHAINS = 128
_LEAPS = 12
_FIRST_STEP, _LONGEST_STEP, _AIMED_ACCEPTANCE = 0.1, 0.3, 0.85
_TUNING_MOVES, _MOVES_JUDGED = 12, 8
_MOST_R_HAT, _MOST_DRIFT = 1.1, 4.5


class Density(Protocol):
    """Positions have a column for each chain."""

    def log_density(self, positions: Floats) -> Floats: ...

    def gradient(self, positions: Floats) -> Floats: ...

    def scale(self, positions: Floats) -> Floats:
        """A root of the density's covariance, as far as chains at these positions can tell."""


@dataclass(frozen=True)
class Report:
    """What the chains say of themselves. `thinning` counts the moves between two draws.

    `r_hat` is the largest of any coordinate. `drift` is the largest change of a coordinate's spread
    from the early draws to the late ones, as a z-score: chains that still fan out show there.
    """

    r_hat: float
    drift: float
    acceptance: float
    thinning: int

    @property
    def settled(self) -> bool:
        return self.r_hat < _MOST_R_HAT and self.drift < _MOST_DRIFT


class HamiltonianChains:
    """Chains that tune themselves from `start`, and are thinned until they agree.

    They all set out from one point, so chains that hardly move differ far more from each other
    than each does from itself. R-hat sees that.
    """

    def __init__(
        self,
        density: Density,
        start: Floats,
        rng: np.random.Generator,
        most_thinning: int,
        title: str,
    ) -> None:
        self._density, self._rng, self._title = density, rng, title
        self._positions, self._step = np.repeat(start[:, None], CHAINS, axis=1), _FIRST_STEP
        thinning = 1
        with Progress(title, unit="move") as progress:
            while True:
                self._tune(progress)
                self._kept, acceptance = self._run(_MOVES_JUDGED, thinning, progress)
                trace = np.array(self._kept)
                widening = drift(np.abs(trace - np.median(trace, axis=(0, 1))))
                self.report = Report(float(r_hat(trace).max()), widening, acceptance, thinning)
                if self.report.settled or 2 * thinning > most_thinning:
                    break
                thinning *= 2

    def draws(self, size: int, skip: int = 0) -> Floats:
        """One a row; row i is from chain i mod `CHAINS`. The same rows always come out the same."""
        lacking = -(-(skip + size) // CHAINS) - len(self._kept)
        if lacking > 0:
            with Progress(self._title, lacking * self.report.thinning, "move") as progress:
                self._kept += self._run(lacking, self.report.thinning, progress)[0]
        return np.concatenate(self._kept)[skip : skip + size]

    def _tune(self, progress: Progress) -> None:
        for _ in range(_TUNING_MOVES):
            self._scale = self._density.scale(self._positions)
            change = np.exp(3 * (self._move() - _AIMED_ACCEPTANCE)).clip(0.5)
            self._step = min(self._step * change, _LONGEST_STEP)
            progress.advance()

    def _run(self, count: int, thinning: int, progress: Progress) -> tuple[list[Floats], float]:
        kept, accepted = [], []
        for _ in range(count):
            accepted += [self._move() for _ in range(thinning)]
            kept.append(self._positions.T)
            progress.advance(thinning)
        return kept, float(np.mean(accepted))

    def _move(self) -> float:
        """One move of each chain. Returns the share that was accepted."""
        density, start, scale = self._density, self._positions, self._step * self._scale
        momentum, steps = (
            self._rng.standard_normal(start.shape),
            self._rng.uniform(0.5, 1.5, CHAINS),
        )
        before = density.log_density(start) - np.sum(momentum**2, axis=0) / 2
        trial, force = start, scale.T @ density.gradient(start)
        for _ in range(_LEAPS):
            momentum += steps / 2 * force
            trial = trial + steps * (scale @ momentum)
            force = scale.T @ density.gradient(trial)
            momentum += steps / 2 * force
        gain = density.log_density(trial) - np.sum(momentum**2, axis=0) / 2 - before
        accepted = gain > -self._rng.exponential(size=CHAINS)
        self._positions = np.where(accepted, trial, start)
        return float(accepted.mean())
