"""Whether the data can tell a common species that is seldom found from a rare, obvious one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats
from autologistic.estimators.ascent import Slope, ascend_within
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.estimate import POOR_MAPS, RESTS_ON_EFFORT, Estimate
from autologistic.estimators.likelihood.exact import exact, exact_surface
from autologistic.estimators.options import Options
from autologistic.estimators.posterior.priors import WIDE_SCALE
from autologistic.estimators.surface import capped
from autologistic.model.model import Model
from autologistic.notes import Note, caution
from autologistic.progress import Progress
from autologistic.sampling import bits
from autologistic.sampling.contraction.engine import Contractor, NotPlanarError, side_by_side
from autologistic.sampling.draw import draw

# Half the 95% point of chi-squared with one degree of freedom.
_FALL = 1.92
_MOST_STEPS, _LONGEST_STRIDE, _NEAR = 12, 1.0, 0.2
# In logits: beyond this, detection is all but certain or all but nil.
_EXTREME = 4.0
_WIDEST_KNOWN_RATIO = 2.0
NOTABLE_RATIO = 1.2
_HIGHER = 0.3


@dataclass(frozen=True, eq=False)
class Stop:
    """The best fit at one level of detection, and its expected number of occupied sites."""

    theta: Floats
    value: float
    sites: float


@dataclass(frozen=True)
class _Independent:
    """What a profile needs of the likelihood, where that has a closed form."""

    model: Model

    def copy(self) -> Self:
        return self

    def at(self, theta: Floats) -> Slope:
        point = exact_surface(self.model, theta).at(theta)
        return Slope(theta, point.value, point.gradient, 0.0)

    def expected_map(self, theta: Floats) -> Floats:
        return self.model.family.given(self.model.y).field(theta).independent_marginals()


def detection_profile(model: Model, estimate: Estimate, effort: float) -> list[Stop]:
    """By rising detection. Empty where repeated visits settle it, or the graph allows none."""
    visits, (theta, covariance) = model.family.detection, estimate.internal(model)
    assert visits is not None
    row = np.zeros(len(theta))
    row[model.family.alphas] = np.average(visits.design, axis=0, weights=visits.looks)
    if visits.is_measured or np.abs(row).max() < 1e-6:
        return []
    likelihood: _Independent | ContractedLikelihood = _Independent(model)
    try:
        if not model.is_independent:
            likelihood = ContractedLikelihood.near(model, theta, effort)
    except NotPlanarError:
        return []
    top = Stop(theta, likelihood.at(theta).value, float(likelihood.expected_map(theta).sum()))
    level = row @ theta + np.average(visits.offset, weights=visits.looks)
    with Progress("Profile along detection", unit="step") as progress:

        def walk(sign: int) -> list[Stop]:
            room = float(_EXTREME - sign * level)
            return _walk(likelihood.copy(), top, sign * row, covariance, room, progress)

        lower, upper = side_by_side(walk, [-1, 1], model.n_sites)
    return [*lower[::-1], top, *upper]


def _walk(
    likelihood: _Independent | ContractedLikelihood,
    top: Stop,
    row: Floats,
    covariance: Floats,
    room: float,
    progress: Progress,
) -> list[Stop]:
    """Raise row·theta by up to `room`, refitting the rest, until the likelihood has fallen."""
    plane, along = linalg.null_space(row[None]), covariance @ row
    metric, stops = plane.T @ np.linalg.inv(covariance) @ plane, [top]
    stride, heading = min(float(np.sqrt(row @ along)), _LONGEST_STRIDE / 2), along / (row @ along)
    while len(stops) <= _MOST_STEPS and row @ (stops[-1].theta - top.theta) < room:
        last = stops[-1]
        origin = last.theta + capped(stride * heading, last.theta)
        theta, value, metric = ascend_within(
            likelihood.at, origin, plane, metric, _NEAR, likelihood.model.is_running_away
        )
        stops.append(Stop(theta, value, float(likelihood.expected_map(theta).sum())))
        progress.advance()
        if not max(stop.value for stop in stops) - value < _FALL:
            break
        heading = (theta - last.theta) / (row @ (theta - last.theta))
        if last.value - value < _FALL / 4:
            stride = min(1.6 * stride, _LONGEST_STRIDE)
    return stops[1:]


def higher_stop(model: Model, estimate: Estimate, stops: list[Stop]) -> Stop | None:
    """A rival maximum that the profile came upon."""
    if not stops:
        return None
    theta = model.space.to_internal(estimate.params)
    own = min(stops, key=lambda stop: float(np.linalg.norm(stop.theta - theta)))
    best = max(stops, key=lambda stop: stop.value)
    return best if best.value > own.value + _HIGHER else None


def with_verdict_on_detection(model: Model, estimate: Estimate, stops: list[Stop]) -> Estimate:
    visits = model.family.detection
    assert visits is not None
    sites = _occupied(model, estimate)
    estimate = _beside_independence(model, estimate.noting(occupied_sites=sites), sites)
    if not stops:
        is_held = model.family.alphas.start == model.family.alphas.stop
        text = (
            "Few occupied sites were visited twice, and the likelihood could not be profiled along "
            "detection. The size of the range may be far less certain than it looks."
        )
        is_sure = is_held or visits.is_measured
        return (
            estimate.noting(separable=True)
            if is_sure
            else estimate.noting([caution(POOR_MAPS, text)])
        )
    falls = _falls(stops)
    chances = np.array([visits.mean_chance(stop.theta[model.family.alphas]) for stop in stops])
    sizes = np.array([stop.sites for stop in stops])
    (least, most), (rarely, often) = _within(sizes, falls), _within(chances, falls)
    is_separable = most < _WIDEST_KNOWN_RATIO * least
    text = (
        "These data cannot tell how often the species is missed from how widespread it is. They "
        f"allow a range of anything from {least:,.0f} to {most:,.0f} of the {model.n_sites:,} "
        f"sites, with a visit finding it {often:.1%} to {rarely:.1%} of the time. Read the maps "
        "as relative suitability, and sizes as lying within such bounds. Repeated visits, known "
        "effort or some true absences would settle it."
    )
    columns = zip(chances.tolist(), sizes.tolist(), falls.tolist(), strict=True)
    return estimate.noting(
        [] if is_separable else [caution(POOR_MAPS, text)],
        separable=is_separable,
        range_bounds=[least, most],
        detection_profile=[
            {"detection": p, "sites": n, "lower_by": fall} for p, n, fall in columns
        ],
    )


def _within(values: Floats, falls: Floats) -> tuple[float, float]:
    """The least and the most of the values at which the profile is within its 95% limit."""
    fine = np.linspace(0, len(values) - 1, 50 * len(values))
    # The root of the fall is nearly straight between two stops.
    inside = np.interp(fine, range(len(falls)), np.sqrt(falls)) ** 2 <= _FALL
    allowed = np.interp(fine[inside], range(len(values)), values)
    return float(allowed.min()), float(allowed.max())


def _occupied(model: Model, estimate: Estimate) -> float:
    """The expected number of occupied sites, given the observations."""
    if model.is_independent:
        return float(_Independent(model).expected_map(estimate.internal(model)[0]).sum())
    field = model.plain_family.given(model.y).field(estimate.params)
    if field.free.any() and (contractor := Contractor.find(field)):
        return float(contractor.checked(field).sums.probability.sum())
    words = draw(field, 2, np.random.default_rng(0)).words
    return float(np.bitwise_count(words).sum() / (len(words) * bits.LANES))


def _beside_independence(model: Model, estimate: Estimate, sites: float) -> Estimate:
    """Visits that come in clumps make records come in clumps, just as dependence does."""
    if model.is_independent or len(model.without_dependence().fixed) == len(model.names):
        return estimate
    (plain, found), visits = fitted_without_dependence(model), model.plain_family.detection
    if not found.converged:
        return estimate
    assert visits is not None
    other, chance = (
        _occupied(plain, found),
        visits.mean_chance(found.params[model.plain_family.alphas]),
    )
    least = most = other
    if stops := detection_profile(plain, found, 1.0):
        least, most = _within(np.array([stop.sites for stop in stops]), _falls(stops))
    span = f" ({least:,.0f} to {most:,.0f})" if stops else ""
    text = f"The range is {sites:,.0f} sites, but would be {other:,.0f}{span} without dependence."
    notes = [Note("independent-differs", text)] if sites > NOTABLE_RATIO * other else []
    own = {"occupied_sites": other, "detection": chance, "least": least, "most": most}
    if rests_on_effort(own, sites):
        text += (
            " The difference rests on how the records clump, and so on the effort having been as "
            "even as the model of detection says. Clustered effort passes for dependence, and "
            "shrinks the range. Unless you know the effort, take the size as a lower bound, and "
            "the maps as relative."
        )
        notes = [caution(RESTS_ON_EFFORT, text)]
    return estimate.noting(notes, independent=own)


def fitted_without_dependence(model: Model) -> tuple[Model, Estimate]:
    plain = model.without_dependence().penalised(model.penalty or WIDE_SCALE)
    return plain, exact(plain, Options(), np.random.default_rng(0))


def rests_on_effort(independent: Mapping[str, float], sites: float) -> bool:
    is_larger = independent["occupied_sites"] > NOTABLE_RATIO * sites
    return is_larger or independent["most"] > _WIDEST_KNOWN_RATIO * sites


def _falls(stops: list[Stop]) -> Floats:
    values = np.array([stop.value for stop in stops])
    return values.max() - values
