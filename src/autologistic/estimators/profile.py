"""The profile likelihood: its highest value with one combination of the parameters held."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats
from autologistic.estimators.climbing import Slope, capped, climb_in_plane

_MOST_TRIES = 40
# In standard errors: how near each refit comes to its maximum, and a limit to its level.
_NEAR, _NEAR_LIMIT = 0.1, 0.05
_MOST_VALUE_ERROR = 0.05


class Likelihood(Protocol):
    def at(self, theta: Floats) -> Slope: ...

    def copy(self) -> Self:
        """For another thread."""

    def refine(self) -> bool:
        """Be more accurate from now on. False if it cannot."""


@dataclass(frozen=True, eq=False)
class ProfilePoint:
    """The best fit with row·theta this `distance` above its value at the top."""

    distance: float
    slope: Slope


class Profile:
    """A walk from the `top` of a likelihood, in the direction in which row·theta grows."""

    def __init__(
        self,
        likelihood: Likelihood,
        top: Slope,
        covariance: Floats,
        row: Floats,
        is_lost: Callable[[Floats], bool] = lambda _: False,
    ) -> None:
        self.likelihood, self.top, self.row, self._is_lost = likelihood, top, row, is_lost
        along = covariance @ row
        self.standard_error = float(np.sqrt(row @ along))
        self._heading, self._plane = along / (row @ along), linalg.null_space(row[None])
        self._metric = self._plane.T @ np.linalg.inv(covariance) @ self._plane
        self.points = [ProfilePoint(0.0, top)]

    def visit(self, distance: float, near: float = _NEAR) -> ProfilePoint:
        """Refit at this distance; or part of the way there, if that is a long step."""
        last = min(self.points, key=lambda point: abs(point.distance - distance))
        start = last.slope.theta
        origin = start + capped((distance - last.distance) * self._heading, start)
        slope, self._metric = climb_in_plane(
            self.likelihood.at, origin, self._plane, self._metric, near, self._is_lost
        )
        point = ProfilePoint(float(self.row @ (slope.theta - self.top.theta)), slope)
        if np.isfinite(slope.value):
            self.points.append(point)
            # Over a short step, the refits' own errors would swamp the direction of the ridge.
            if abs(point.distance - last.distance) > _NEAR * self.standard_error:
                self._heading = (slope.theta - start) / (point.distance - last.distance)
        return point

    def limit(self, reach: float) -> float:
        """row·theta where the profile has fallen by reach² / 2; NaN if it does not fall so far.

        The root of twice the fall is nearly straight in the distance, so Newton's method is used
        on that, and bisection where a kink throws it out of bounds.
        """
        inside, outside, distance = 0.0, np.inf, reach * self.standard_error
        for _ in range(_MOST_TRIES):
            point = self.visit(distance)
            if point.slope.error > _MOST_VALUE_ERROR:
                if not self.likelihood.refine():
                    break
                continue
            root = float(np.sqrt(2 * max(self.top.value - point.slope.value, 0.0)))
            if root < reach:
                inside = max(inside, point.distance)
            else:
                outside = min(outside, point.distance)
            descent = -float(point.slope.gradient @ self._heading)
            distance = point.distance + (reach - root) * root / descent if descent > 0 else np.nan
            if abs(root - reach) < _NEAR_LIMIT and descent > 0:
                return float(self.row @ self.top.theta + distance)
            if not inside < distance < min(outside, 4 * point.distance):
                distance = (inside + outside) / 2 if np.isfinite(outside) else 2 * inside
        return np.nan
