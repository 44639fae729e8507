"""Whether the data can tell a common species that is seldom found from a rare, obvious one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.climbing import Slope
from autologistic.estimators.contracted import ContractedLikelihood
from autologistic.estimators.estimate import POOR_MAPS, RESTS_ON_EFFORT, Estimate
from autologistic.estimators.fitting import DetectionLevel, Fitting
from autologistic.estimators.likelihood.exact import IndependentLikelihood, exact
from autologistic.estimators.options import Options
from autologistic.estimators.profile import Profile
from autologistic.estimators.rivals import CLOSE_RIVAL, MOST_STARTS, with_passed
from autologistic.model.adjustments import RANGE_BOUNDS, WIDE_SCALE
from autologistic.model.model import Model
from autologistic.notes import Note, caution, problem
from autologistic.progress import Progress
from autologistic.sampling import bits, routes
from autologistic.sampling.contraction.engine import NotPlanarError, side_by_side
from autologistic.sampling.draw import draw

# Half the 95% point of chi-squared with one degree of freedom.
_FALL = 1.92
# Patches that flip make the profile bumpy, so the walk goes on past the first dip below its limit.
_DEEPEST = 2 * CLOSE_RIVAL
_MOST_STEPS, _LONGEST_STRIDE, _NEAR = 12, 1.0, 0.2
# In logits: beyond this, detection is all but certain or all but nil.
_EXTREME = 4.0
_WIDEST_KNOWN_RATIO = 2.0
NOTABLE_RATIO = 1.2
_HIGHER = 0.3

HIGHER_ELSEWHERE = problem(
    "not-the-maximum",
    "The likelihood is higher at another level of detection, where no maximum was found. Hold "
    "detection with fixed=, as in fixed={'detect[Intercept]': 0}.",
)


def profile_detection(fitting: Fitting) -> Fitting:
    """Walk along detection from the maximum, and go on to any higher one that the walk meets."""
    model, top, options = fitting.model, fitting.top, fitting.search.options
    if not top.converged:
        return fitting
    levels, passed = detection_levels(model, top, options.effort), list[Estimate]()
    while options.start is None and (higher := _higher_level(model, top, levels)):
        other = fitting.search.fit(model, start=model.space.to_user(higher.slope.theta))
        if not other.converged or len(passed) == MOST_STARTS:
            return replace(fitting.at_top(top.noting([HIGHER_ELSEWHERE])), levels=levels)
        passed, top = [top, *passed], other
        levels = detection_levels(model, top, options.effort)
    top = with_passed(model, top, passed)
    return replace(fitting.at_top(top), levels=levels)


def detection_levels(model: Model, estimate: Estimate, effort: float) -> tuple[DetectionLevel, ...]:
    """By rising detection. Empty where repeated visits settle it, or the graph allows none."""
    visits, (theta, covariance) = model.family.detection, estimate.internal(model)
    assert visits is not None
    row = np.zeros(len(theta))
    row[model.family.alphas] = np.average(visits.design, axis=0, weights=visits.looks)
    if visits.is_measured or np.abs(row).max() < 1e-6:
        return ()
    likelihood: IndependentLikelihood | ContractedLikelihood = IndependentLikelihood(model)
    try:
        if not model.is_independent:
            likelihood = ContractedLikelihood.near(model, theta, effort)
    except NotPlanarError:
        return ()
    top = DetectionLevel(likelihood.at(theta), float(likelihood.expected_map(theta).sum()))
    logit = row @ theta + np.average(visits.offset, weights=visits.looks)
    with Progress("Profile along detection", unit="step") as progress:

        def walk(sign: int) -> list[DetectionLevel]:
            own, levels = likelihood.copy(), []
            profile = Profile(own, top.slope, covariance, sign * row, model.is_running_away)
            for slope in _until_fallen(profile, float(_EXTREME - sign * logit)):
                levels.append(DetectionLevel(slope, float(own.expected_map(slope.theta).sum())))
                progress.advance()
            return levels

        lower, upper = side_by_side(walk, [-1, 1], model.n_sites)
    return (*lower[::-1], top, *upper)


def _until_fallen(profile: Profile, room: float) -> Iterator[Slope]:
    """Points of the profile, for up to `room` logits, until it has fallen far."""
    stride, last = min(profile.standard_error, _LONGEST_STRIDE / 2), profile.points[0]
    while len(profile.points) <= _MOST_STEPS and last.distance < room:
        point = profile.visit(last.distance + stride, _NEAR)
        yield point.slope
        if not max(each.slope.value for each in profile.points) - point.slope.value < _DEEPEST:
            return
        if last.slope.value - point.slope.value < _FALL / 4:
            stride = min(1.6 * stride, _LONGEST_STRIDE)
        last = point


def _higher_level(
    model: Model, estimate: Estimate, levels: Sequence[DetectionLevel]
) -> DetectionLevel | None:
    if not levels:
        return None
    theta = model.space.to_internal(estimate.params)
    own = min(levels, key=lambda level: float(np.linalg.norm(level.slope.theta - theta)))
    best = max(levels, key=lambda level: level.slope.value)
    return best if best.slope.value > own.slope.value + _HIGHER else None


def judge_range(fitting: Fitting) -> Fitting:
    """Say how well the size of the range is known."""
    if not fitting.estimate.converged:
        return fitting
    of_rivals = _sizes_at_rivals(fitting) if fitting.levels else []
    estimate = _with_verdict(fitting.model, fitting.estimate, fitting.levels, of_rivals)
    is_bounded = "range_bounds" in estimate.details and fitting.model.allows(RANGE_BOUNDS)
    return fitting.giving(estimate, *[RANGE_BOUNDS] * is_bounded)


def _sizes_at_rivals(fitting: Fitting) -> list[float]:
    """The range at each maximum that the data hardly tell from the highest, and around it."""
    model, top, sizes = fitting.model, fitting.top, list[float]()
    for rival in top.details.get("rival_maxima", ()):
        if (gap := rival["lower_by"]) < CLOSE_RIVAL:
            there = replace(top, params=np.array(rival["params"]))
            sizes.append(occupied_sites(model, there))
            if gap < _FALL and rival["converged"]:
                levels = detection_levels(model, there, fitting.search.options.effort)
                best = max(level.slope.value for level in fitting.levels)
                falls = np.maximum([best - level.slope.value for level in levels], 0)
                if falls.min() < _FALL:
                    sizes += _within(np.array([level.sites for level in levels]), falls)
    return sizes


def _with_verdict(
    model: Model, estimate: Estimate, levels: Sequence[DetectionLevel], of_rivals: list[float]
) -> Estimate:
    visits = model.family.detection
    assert visits is not None
    sites = occupied_sites(model, estimate)
    estimate = _beside_independence(model, estimate.noting(occupied_sites=sites), sites)
    if not levels:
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
    falls = _falls(levels)
    chances = np.array(
        [visits.mean_chance(level.slope.theta[model.family.alphas]) for level in levels]
    )
    sizes = np.array([level.sites for level in levels])
    (least, most), (rarely, often) = _within(sizes, falls), _within(chances, falls)
    least, most = min([least, *of_rivals]), max([most, *of_rivals])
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
    fine = np.arange(50 * (len(values) - 1) + 1) / 50
    # The root of the fall is nearly straight between two levels.
    inside = np.interp(fine, range(len(falls)), np.sqrt(falls)) ** 2 <= _FALL
    allowed = np.interp(fine[inside], range(len(values)), values)
    return float(allowed.min()), float(allowed.max())


def occupied_sites(model: Model, estimate: Estimate) -> float:
    """The expected number of occupied sites, given the observations."""
    if model.is_independent:
        return float(IndependentLikelihood(model).expected_map(estimate.internal(model)[0]).sum())
    field = model.plain_family.given(model.y).field(estimate.params)
    if field.free.any() and (contractor := routes.choose(routes.WITHOUT_CHAINS, field).contractor):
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
        occupied_sites(plain, found),
        visits.mean_chance(found.params[model.plain_family.alphas]),
    )
    least = most = other
    if levels := detection_levels(plain, found, 1.0):
        least, most = _within(np.array([level.sites for level in levels]), _falls(levels))
    span = f" ({least:,.0f} to {most:,.0f})" if levels else ""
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


def _falls(levels: Sequence[DetectionLevel]) -> Floats:
    values = np.array([level.slope.value for level in levels])
    return values.max() - values
