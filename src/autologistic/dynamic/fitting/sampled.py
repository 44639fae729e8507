"""Monte Carlo maximum likelihood, where hidden maps feed the terms of the last map.

Chains given the data yield the gradient by Fisher's identity, and the information by Louis's.
Where the data hide nearly all of some direction, Louis's is a small difference of two large
numbers. That direction is measured by the change in the gradient instead.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from autologistic.arrays import Array, Floats
from autologistic.dynamic.fitting.chains import Chain, law_at, rival_chains, sweep_cost
from autologistic.dynamic.fitting.exact import judged, metric_of, positive, top_given
from autologistic.dynamic.fitting.forward import Curved, ForwardLikelihood, is_within_limits
from autologistic.dynamic.model import DynamicModel
from autologistic.estimators.climbing import Slope, capped, climb
from autologistic.estimators.estimate import Estimate, inverse, noise_share
from autologistic.estimators.options import MonteCarloOptions
from autologistic.estimators.verdicts import judge_noise
from autologistic.notes import Note, problem
from autologistic.progress import Progress
from autologistic.sampling.diagnostics import r_hat
from autologistic.threads import map_threads

# Work is counted in updates of a cell, for each chain. A small model gets the least work anyway.
_LEAST_WORK, _MOST_WORK = 1.5e6, 3e8
_FEWEST_SWEEPS, _LEAST_BUDGET, _MOST_SWEEPS = 64, 600, 32_000
_BATCHES = 16
# In standard errors: where the short runs hand over, and where one Newton step ends the search.
# A large series has a likelihood so nearly quadratic that the last step may be longer.
_ROUGHLY_NEAR, _NEAR, _NEAR_IF_LARGE, _LARGE = 1.0, 0.2, 0.6, 10_000
_ROUGH_LOOKS, _CLOSE_LOOKS = 40, 14
# The relative error that the information may have in any direction: twice an error's own.
_INFORMATION_ERROR = 0.1
_MOST_SECANTS = 8
_WORST_R_HAT = 1.1


@dataclass(eq=False)
class _Sample:
    """The chains' scores at one theta. They have shape (sweeps, chains, 2, theta)."""

    model: DynamicModel
    chains: list[Chain]
    theta: Floats
    scores: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.law = law_at(self.model, self.model.space.to_user(self.theta))
        self.scores = np.zeros((0, len(self.chains), 2, len(self.theta)))
        self.visited: list[Array] = []

    def burn(self, sweeps: int) -> "_Sample":
        map_threads(lambda chain: chain.run(self.law, sweeps), self.chains)
        return self

    def grow(self, sweeps: int, keep: int = 0) -> "_Sample":
        """Run each chain further, and `keep` so many of its maps on the way."""
        model, legs = self.model, max(keep, 1)
        # The last value is that of the log range, which may be no parameter.
        rows = model.space.transform[: model.alphas.stop + 1].copy()
        rows[-1] *= model.has_free_range
        for _ in range(legs):
            traces = map_threads(lambda chain: chain.run(self.law, -(-sweeps // legs)), self.chains)
            scores = np.stack([trace.scores for trace in traces], axis=1) @ rows
            self.scores = np.concatenate([self.scores, scores])
            self.visited += [chain.maps.copy() for chain in self.chains if keep]
        return self

    @property
    def gradient(self) -> Floats:
        return self.scores[:, :, 0].mean(axis=(0, 1)) - self.model.precision @ self.theta

    @property
    def noise(self) -> Floats:
        """The Monte Carlo covariance of the gradient."""
        return noise_of_mean(self.scores[:, :, 0])


def noise_of_mean(trace: Floats) -> Floats:
    """By batch means, widened for the correlation of one batch with the next."""
    batches = min(_BATCHES, len(trace))
    size = len(trace) // batches
    means = trace[-size * batches :].reshape(batches, size, *trace.shape[1:]).mean(axis=1)
    means = means - means.mean(axis=(0, 1))
    flat = means.reshape(-1, trace.shape[-1])
    lagged = (means[1:] * means[:-1]).mean(axis=(0, 1)) / ((flat**2).mean(axis=0) + 1e-300)
    correlation = np.clip(lagged, 0.0, 0.8)
    flat = flat * np.sqrt((1 + correlation) / (1 - correlation))
    return flat.T @ flat / (len(flat) * (len(flat) - 1))


@dataclass(frozen=True, eq=False)
class _Measured(Curved):
    """`error` is the distance, in standard errors, that Monte Carlo error alone would give."""

    noise: Floats
    sample: _Sample | None = None


class MonteCarloSearch:
    """Keeps its chains from one fit to the next, as the strengths of smooths change."""

    def __init__(
        self, model: DynamicModel, options: MonteCarloOptions, rng: np.random.Generator
    ) -> None:
        self.model, self.options, self.chains = model, options, rival_chains(model, rng)
        cost = sweep_cost(model)
        self.least = int(np.clip(_LEAST_WORK / cost, _FEWEST_SWEEPS, _MOST_SWEEPS / 16))
        most = options.effort * np.clip(_MOST_WORK / cost, _LEAST_BUDGET, _MOST_SWEEPS)
        self.most = max(int(most), self.least)
        is_large = model.surveyed.sum() > _LARGE
        self.near = _NEAR_IF_LARGE if is_large else _NEAR
        self.tolerance = min(_INFORMATION_ERROR, np.inf if is_large else options.precision)
        # The sweeps in which a chain forgets, as last measured.
        self.memory = 4

    def fit(self, model: DynamicModel, start: Floats | None = None) -> Estimate:
        self.model = model
        theta = top_given(model, model.guess, None)[0].theta if start is None else start
        theta = self._approach(theta)
        reached = climb(
            self._measure,
            self._measure(theta),
            metric_of,
            lambda point, metric: self._is_near(point, metric, self.near),
            looks=_CLOSE_LOOKS,
            radius=4.0,
            title="Monte Carlo likelihood",
        )
        return self._estimate(reached.point, reached.arrived)

    @staticmethod
    def _is_near(point: Slope, metric: Floats, near: float) -> bool:
        return point.value == 0 and point.distance_under(metric) < near + 2 * point.error

    def _outside(self, theta: Floats) -> _Measured | None:
        """A point beyond the limits of the range, whose slope sends the search back."""
        if is_within_limits(self.model, self.model.space.to_user(theta)):
            return None
        row, unit = self.model.space.transform[self.model.alphas.stop], np.eye(len(theta))
        sign = np.sign(np.log(self.model.lags.spacing) - row @ theta)
        return _Measured(theta, -np.inf, 1e9 * sign * row, 0.0, unit, unit, 0 * unit)

    def _guide(self, theta: Floats) -> Curved:
        """The likelihood as if the last maps were a chain's. Its information is a little high."""
        return ForwardLikelihood(self.model, self.chains[0].maps).at(theta)

    def _approach(self, theta: Floats) -> Floats:
        """Come near the maximum by short runs, whose own error says how near that can be."""
        sweeps = max(self.least // 16, 8)

        def look(theta: Floats) -> _Measured:
            if outside := self._outside(theta):
                return outside
            sample = _Sample(self.model, self.chains, theta).burn(sweeps // 2).grow(sweeps)
            return _measured(sample, self._guide(theta), sample.gradient)

        _Sample(self.model, self.chains, theta).burn(2 * sweeps)
        end = climb(
            look,
            look(theta),
            metric_of,
            lambda point, metric: self._is_near(point, metric, _ROUGHLY_NEAR),
            looks=_ROUGH_LOOKS,
            radius=20.0,
            title="Approaching the maximum",
        ).point
        last = end.theta + capped(end.step_under(metric_of(end)), end.theta)
        return end.theta if self._outside(last) else last

    def _measure(self, theta: Floats) -> _Measured:
        """Sample until the maximum is clearly elsewhere, or else until it is precise."""
        if outside := self._outside(theta):
            return outside
        sample = _Sample(self.model, self.chains, theta).burn(max(3 * self.memory, self.least // 8))
        sample.grow(self.least, self._maps_kept)
        guide = self._guide(theta)
        rough = _measured(sample, guide, sample.gradient)
        if not self._is_near(rough, metric_of(guide), self.near):
            return rough
        with Progress("Sampling hidden maps", unit="round") as progress:
            return self._until_precise(sample, self._louis(sample), guide, progress)

    @property
    def _maps_kept(self) -> int:
        """Enough for the complete information, which varies little from one map to the next."""
        return int(np.clip(30_000 / self.model.y.size, 1, 32))

    def _louis(self, sample: _Sample) -> Curved:
        """What the true maps would tell, on average; less what not knowing them costs."""
        points = [ForwardLikelihood(self.model, m, m).at(sample.theta) for m in sample.visited]
        information = np.mean([point.information for point in points], axis=0)
        complete = np.mean([point.complete for point in points], axis=0)
        return Curved(sample.theta, 0.0, sample.gradient, 0.0, information, complete)

    def _until_precise(
        self, sample: _Sample, whole: Curved, frozen: Curved, progress: Progress
    ) -> _Measured:
        guide = metric_of(frozen)
        shares, axes = linalg.eigh(guide, positive(whole.complete, whole.complete))
        secants: dict[int, Floats] = {}
        while True:
            sweeps = len(sample.scores)
            scores = sample.scores[:, :, 1] @ axes
            scores = (scores - scores.mean(axis=(0, 1))).reshape(sweeps, len(self.chains), -1)
            flat = scores.reshape(-1, len(shares))
            information = axes.T @ whole.information @ axes - flat.T @ flat / len(flat)
            self.memory = _memory(sample.scores[:, :, 1])
            errors = np.sqrt(np.diag(noise_of_mean(scores**2))) / shares
            # More sweeps would mend the others sooner than two more runs each.
            hopeless = errors > self.tolerance * np.sqrt(min(4, self.most / sweeps))
            for at in np.flatnonzero(hopeless)[:_MOST_SECANTS].tolist():
                if at not in secants:
                    secants[at] = self._secant(sample, axes[:, at] / np.sqrt(shares[at]), guide)
                    secants[at] = secants[at] @ axes * np.sqrt(shares[at])
            # The weakest direction has the last word, since its own run measures it best.
            for at in sorted(secants, reverse=True):
                information[at], information[:, at] = secants[at], secants[at]
            errors[list(secants)] = 0.0
            basis = np.linalg.inv(axes)
            found = Curved(
                sample.theta, 0.0, 0 * shares, 0.0, basis.T @ information @ basis, whole.complete
            )
            point = _measured(sample, found, sample.gradient)
            metric = metric_of(point)
            covariance = inverse(metric)
            share = noise_share(self.model, covariance, covariance @ point.noise @ covariance)
            progress.advance(status=f"Monte Carlo error {share:.1%}")
            lack = max(share / self.options.aim, errors.max() / self.tolerance) ** 2
            factor = min(1.2 * lack, 4.0, self.most / sweeps)
            if lack <= 1 or factor <= 1.05 or not self._is_near(point, metric, self.near):
                return point
            sample.grow(int(sweeps * (max(factor, 1.3) - 1)))

    def _secant(self, sample: _Sample, step: Floats, guide: Floats) -> Floats:
        """The information times `step`, from the gradients that far to either side."""
        short = capped(step, 0 * step)
        along = sample.scores[:, :, 0] @ short[:, None]
        error = np.sqrt(noise_of_mean(along)[0, 0] / 2) / (short @ guide @ short)
        wanted = len(sample.scores) * (2 * error / self.tolerance) ** 2
        sweeps = int(np.clip(wanted, self.least / 2, max(self.most / 4, self.least / 2)))
        ends = []
        for sign in (-1, 1):
            twins = [Chain(self.model, chain.maps, chain.rng) for chain in self.chains]
            other = _Sample(self.model, twins, sample.theta + sign * short)
            ends.append(other.burn(min(3 * self.memory, sweeps)).grow(sweeps).gradient)
        return (ends[0] - ends[1]) / 2 * np.linalg.norm(step) / np.linalg.norm(short)

    def _estimate(self, point: _Measured, arrived: bool) -> Estimate:
        found = judged(self.model, point, arrived, point.noise)
        if (sample := point.sample) is None:
            return found.noting(route="chains")
        worst = float(r_hat(sample.scores[:, :, 0]).max())
        notes: list[Note] = []
        if worst > _WORST_R_HAT:
            text = (
                f"After {len(sample.scores):,} sweeps, chains from sparse and from full maps still "
                f"disagree about the hidden states (R-hat {worst:.2f}, where under 1.1 is "
                "agreement). A larger effort= runs them for longer. Fewer gaps help most: leave "
                "out the times and the regions that were hardly surveyed."
            )
            notes.append(problem("chains-disagree", text))
        elif found.converged:
            covariance = inverse(metric_of(point))
            share = noise_share(self.model, covariance, covariance @ point.noise @ covariance)
            notes += judge_noise(share, self.options.precision)
        maps = sample.scores[:, :, 0, 0].size
        return found.noting(notes, route="chains", r_hat=worst, maps=maps, spacing=self.memory)


def _measured(sample: _Sample, curved: Curved, gradient: Floats) -> _Measured:
    noise = sample.noise
    error = float(np.sqrt(np.trace(np.linalg.solve(metric_of(curved), noise))))
    parts = curved.information, curved.complete, noise, sample
    return _Measured(sample.theta, 0.0, gradient, error, *parts)


def _memory(trace: Floats) -> int:
    """How many sweeps are worth one independent draw, for the slowest of the values."""
    sizes = np.diag(noise_of_mean(trace)) * trace[..., 0].size
    return int(np.ceil(np.max(sizes / (trace.var(axis=(0, 1)) + 1e-300), initial=1.0)))
