"""Where to start: the logistic fit, and every peak of the pseudolikelihood."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model.adjustments import MILD_PENALTY
from autologistic.model.model import Model
from autologistic.model.pseudolikelihood import Peak, Pseudolikelihood
from autologistic.model.variants import VARIANTS
from autologistic.progress import Progress
from autologistic.threads import map_threads

_FEW_PAIRS = 50
_ETA_ERRORS = 3.0
_SAME_PEAK = 1e-3
_SITES_SEARCHED = 2_000_000


def logistic_peak(model: Model) -> Peak:
    """The fit without dependence, with each free η at zero. It is not found under separation."""
    slopes, theta = model.family.n_slopes, np.zeros(model.space.size)
    if not slopes:
        return Peak(theta, 0.0, True)
    traditional = replace(model, variant=VARIANTS["traditional"])
    plain = _holding_eta(traditional, np.zeros(len(model.names)))
    peak = Pseudolikelihood(plain, plain.modelled).maximise(_level_start(plain))
    theta[:slopes] = peak.theta
    return replace(peak, theta=theta)


def _level_start(model: Model) -> Floats:
    """Slopes that cancel the offset as far as they can: under a huge one, all looks flat."""
    family, theta = model.family, np.zeros(model.space.size)
    design = family.design[model.modelled]
    theta[: family.n_slopes] = -family.offset[model.modelled] @ design / len(design)
    return theta


def _holding_eta(model: Model, params: Floats) -> Model:
    """The model with every η held as in `params`. Its slopes are scaled alike."""
    slopes = len(model.slope_names)
    held = dict(zip(model.names[slopes:], params[slopes:], strict=True))
    return model.holding(held)


def pseudo_peaks(pseudolikelihood: Pseudolikelihood) -> list[Peak]:
    """The distinct maxima, best first; the best failure if there is none."""
    model = pseudolikelihood.model
    starts = [_level_start(model)] if model.has_sufficient_statistics else _scattered(model)
    with Progress("Pseudolikelihood", len(starts), "start") as progress:

        def climb(start: Floats) -> Peak:
            peak = pseudolikelihood.maximise(start)
            progress.advance()
            return peak

        reached = sorted(map_threads(climb, starts), key=lambda peak: -peak.value)
    if not any(peak.found and peak.value >= reached[0].value - 1e-6 for peak in reached):
        return reached[:1]
    peaks: list[Peak] = []
    for peak in reached:
        if peak.found and all(np.abs(peak.theta - p.theta).max() > _SAME_PEAK for p in peaks):
            peaks.append(peak)
    return peaks


def likelihood_starts(model: Model) -> list[Floats]:
    """A finite start near each maximum of the likelihood, the most promising first."""
    pseudolikelihood, peaks = _finite_peaks(model)
    starts, slopes = [peak.theta for peak in peaks], model.family.n_slopes
    best = starts[0]
    if slopes == len(best):
        return starts
    if not model.has_sufficient_statistics and slopes:
        starts += _nearby_rivals(pseudolikelihood, starts)
    first, second, _ = model.topology.pairs
    if (
        not model.surveyed.all()
        and np.sum(model.surveyed[first] & model.surveyed[second]) < _FEW_PAIRS
    ):
        # Through a site not surveyed, attraction and repulsion both make its neighbours alike.
        strong = np.full(len(best) - slopes, 4 / _mean_degree(model))
        starts[1:1] = [_with_eta(pseudolikelihood, sign * strong)[0] for sign in (1, -1)]
    return starts


def _nearby_rivals(pseudolikelihood: Pseudolikelihood, known: list[Floats]) -> list[Floats]:
    """Peaks that show only at a somewhat larger or smaller η, which the likelihood may prefer."""
    best, slopes = known[0], pseudolikelihood.model.family.n_slopes
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(pseudolikelihood.information(best)))))
    seen = [(theta, pseudolikelihood.information(theta)) for theta in known]
    for shift in (_ETA_ERRORS, -_ETA_ERRORS):
        peaks = _with_eta(pseudolikelihood, (best + shift * errors)[slopes:])
        # Rows are these peaks, columns those seen. The nearest to one seen is that one, moved.
        squares = np.abs([[(a - b) @ metric @ (a - b) for b, metric in seen] for a in peaks])
        for number, theta in enumerate(peaks):
            is_known = number in squares.argmin(axis=0)
            if not is_known or squares[number].min() > (2 * _ETA_ERRORS) ** 2:
                seen.append((theta, pseudolikelihood.information(theta)))
    return [theta for theta, _ in seen[len(known) :]]


def screening_peaks(model: Model) -> list[Peak]:
    return _finite_peaks(model)[1]


def _finite_peaks(model: Model) -> tuple[Pseudolikelihood, list[Peak]]:
    """Peaks that always exist: gaps in the survey are guessed, and runaways penalised."""
    y = model.y if model.surveyed.all() else np.where(model.surveyed, model.y, _guess(model))
    for candidate in (model, _mild(model)):
        pseudolikelihood = Pseudolikelihood(candidate, model.modelled, np.array(y))
        peaks = pseudo_peaks(pseudolikelihood)
        if peaks[0].found:
            break
    return pseudolikelihood, peaks


def _with_eta(pseudolikelihood: Pseudolikelihood, etas: Floats) -> list[Floats]:
    """The peaks in the slopes alone, with the free η at these values."""
    model = pseudolikelihood.model
    theta = np.concatenate([np.zeros(model.family.n_slopes), etas])
    if not model.family.n_slopes:
        return [theta]
    held = _holding_eta(model, model.space.to_user(theta))
    peaks = pseudo_peaks(Pseudolikelihood(held, model.modelled, pseudolikelihood.y))
    return [np.concatenate([peak.theta, etas]) for peak in peaks]


def _mild(model: Model) -> Model:
    return model.penalised(min(model.penalty or np.inf, MILD_PENALTY))


def _mean_degree(model: Model) -> float:
    return max(1.0, 2 * model.graph.n_links / model.n_sites)


def _guess(model: Model) -> Floats:
    return expit(model.family.predictor(logistic_peak(_mild(model)).theta))


def _scattered(model: Model) -> list[Floats]:
    """Starts that differ in how much of the map they leave to the covariates and the intercept.

    With strong dependence the centered model can explain one map as islands in an empty sea, as
    holes in a full one, or as something between, and each is a maximum of its own.
    """
    slopes = model.family.n_slopes
    logistic = logistic_peak(_mild(model)).theta[:slopes]
    level = model.family.design[model.modelled].mean(axis=0)
    etas = np.ones(model.space.size - slopes) / _mean_degree(model)
    starts = [
        np.concatenate([stretch * logistic + shift * level, strength * etas])
        for strength in (6.0, 12.0, 2.0)
        for stretch in (1.0, 0.0, -1.0, 3.0)
        for shift in (0.0, 3.0, -3.0)
    ]
    # A fixed stream: the pseudolikelihood estimate must not depend on the user's seed.
    for draw in np.random.default_rng(0).standard_normal((12 + 4 * slopes, slopes)):
        starts.append(np.concatenate([2 * draw, 6 * etas]))
    return starts[: max(6, _SITES_SEARCHED // model.n_sites)]
