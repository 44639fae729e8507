"""The one search for a maximum: Newton or BFGS steps within a trust region.

It climbs exact sums, contractions, weighted samples and the noisy gradients of short chains. Only
the pseudolikelihood has a search of its own, which is compiled so that it can refit 64 bootstrap
maps without returning to Python.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from autologistic.arrays import Floats
from autologistic.progress import Progress

# One step may lower the curvature along itself to this share, and no further (Powell).
_LEAST_CURVATURE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Slope:
    """The penalised log-likelihood at `theta`. Its `value` is good to about `error`.

    A value of −∞ marks a point outside the region where the likelihood is known or defined.
    """

    theta: Floats
    value: float
    gradient: Floats
    error: float

    def step_under(self, metric: Floats) -> Floats:
        return np.asarray(np.linalg.solve(metric, self.gradient), dtype=float)

    def distance_under(self, metric: Floats) -> float:
        """How many standard errors away the maximum seems to be."""
        return float(np.sqrt(abs(self.gradient @ self.step_under(metric))))


AnySlope = TypeVar("AnySlope", bound=Slope)


@dataclass(frozen=True, eq=False)
class Reached(Generic[AnySlope]):
    """Where a climb ended, the information as it was known there, and whether that is its goal."""

    point: AnySlope
    metric: Floats
    arrived: bool


def climb(
    look: Callable[[Floats], AnySlope | None],
    point: AnySlope,
    metric: Floats | Callable[[AnySlope], Floats],
    until: Callable[[AnySlope, Floats], bool],
    *,
    looks: int = 600,
    retreats: int = 12,
    radius: float | None = None,
    title: str | None = None,
) -> Reached[AnySlope]:
    """Go uphill from `point`, `until` a point and its metric pass that test.

    Parameters
    ----------
    look
        Gives the likelihood at new parameters, or None to stop.
    metric
        A function gives Newton's method. A matrix is the first guess of BFGS, which suits
        near-kinks: where a patch flips, Newton's method overshoots from either side, but the
        secants of BFGS span the flip.
    looks, retreats
        The most points to try in all, and the most that may be rejected in a row.
    radius
        For a likelihood of which only the gradient is known: the first trust radius, in standard
        errors. Steps are then judged by the slope at their end.
    title
        That of a progress bar.
    """
    current = metric(point) if callable(metric) else metric
    reach, rejected = radius or np.inf, 0
    with Progress(title) if title else nullcontext() as progress:
        for _ in range(looks):
            if rejected >= retreats or (not rejected and until(point, current)):
                return Reached(point, current, not rejected)
            distance = point.distance_under(current)
            if progress:
                progress.advance(status=f"{distance:.1f} standard errors away")
            share = min(1.0, reach / max(distance, 1e-300))
            step = capped(share * point.step_under(current), point.theta)
            if (trial := look(point.theta + step)) is None:
                break
            length = float(np.sqrt(abs(step @ current @ step)))
            if radius is None:
                kept = _share_by_height(point, trial, step)
            else:
                kept = 1.0 if until(trial, current) else _share_by_slope(point, trial, step)
            if kept < 1:
                reach, rejected = kept * length, rejected + 1
                continue
            if radius is None:
                reach = np.inf
            elif trial.gradient @ step > point.gradient @ step / 2:
                reach = max(reach, 3 * length)
            current = metric(trial) if callable(metric) else _learnt(current, point, trial)
            point, rejected = trial, 0
    return Reached(point, current, not rejected and until(point, current))


def within(
    near: float, is_lost: Callable[[Floats], bool] | None = None
) -> Callable[[Slope, Floats], bool]:
    """The usual end of a climb: the maximum seems so many standard errors `near`, or hopeless."""

    def has_ended(point: Slope, metric: Floats) -> bool:
        is_far = point.distance_under(metric) > max(near, point.error)
        return not is_far or (is_lost is not None and is_lost(point.theta))

    return has_ended


def climb_in_plane(
    look: Callable[[Floats], Slope],
    origin: Floats,
    plane: Floats,
    metric: Floats,
    near: float,
    is_lost: Callable[[Floats], bool] = lambda _: False,
) -> tuple[Slope, Floats]:
    """Climb along the columns of `plane`. Returns the point, and the plane's `metric` as learnt."""
    seen: dict[bytes, Slope] = {}

    def in_plane(shift: Floats) -> Slope:
        found = seen[shift.tobytes()] = look(origin + plane @ shift)
        return Slope(shift, found.value, found.gradient @ plane, found.error)

    until = within(near, lambda shift: is_lost(origin + plane @ shift))
    reached = climb(in_plane, in_plane(np.zeros(len(metric))), metric, until)
    return seen[reached.point.theta.tobytes()], reached.metric


def capped(step: Floats, theta: Floats) -> Floats:
    """No longer than moves the logits by about one, however flat the likelihood looks."""
    longest = 1 + np.linalg.norm(theta) / 4
    return step * min(1.0, float(longest / (np.linalg.norm(step) + 1e-300)))


def _share_by_height(point: Slope, trial: Slope, step: Floats) -> float:
    """One if the step gained; otherwise the share of it to try next."""
    if trial.value == -np.inf:
        return 0.5
    before, after = point.gradient @ step, trial.gradient @ step
    gain, doubt = trial.value - point.value, 2 * point.error + 1e-12 * (1 + abs(point.value))
    # Near the top the gain is lost in the error, and the slopes have to tell.
    if gain > doubt or (gain > -doubt and before + after > 0):
        return 1.0
    # If there is a kink, it lies where the two tangents meet.
    share = (gain - after) / (before - after) if after < before else 0.0
    return float(np.clip(0.7 * share, 0.05, 0.5)) if np.isfinite(share) else 0.1


def _share_by_slope(point: Slope, trial: Slope, step: Floats) -> float:
    """The same without heights: a step whose slope has turned steeply downhill is taken back."""
    before, after = point.gradient @ step, trial.gradient @ step
    return float(np.clip(before / (before - after), 0.25, 0.6)) if after < -0.7 * before else 1.0


def _learnt(metric: Floats, start: Slope, end: Slope) -> Floats:
    """The BFGS update, damped so that it stays positive where the surface is not concave."""
    step, change = end.theta - start.theta, start.gradient - end.gradient
    expected = metric @ step
    supposed, seen = step @ expected, step @ change
    if not supposed > 0:
        return metric
    if seen < _LEAST_CURVATURE_SHARE * supposed:
        share = (1 - _LEAST_CURVATURE_SHARE) * supposed / (supposed - seen)
        change = share * change + (1 - share) * expected
    return (
        metric
        + np.outer(change, change) / (step @ change)
        - np.outer(expected, expected) / supposed
    )
