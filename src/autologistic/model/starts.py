"""Where to start: the logistic fit, and every peak of the pseudolikelihood."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model.model import Model
from autologistic.model.pseudolikelihood import Peak, Pseudolikelihood
from autologistic.model.variants import VARIANTS
from autologistic.progress import Progress
from autologistic.threads import map_threads

_MILD_PENALTY = 2.5
_SAME_PEAK = 1e-3
_SITES_SEARCHED = 2_000_000


def logistic_peak(model: Model) -> Peak:
    """The fit without dependence, with each free η at zero. It is not found under separation."""
    slopes, theta = model.family.n_slopes, np.zeros(model.space.size)
    if not slopes:
        return Peak(theta, 0.0, True)
    no_dependence = dict.fromkeys(model.names[len(model.slope_names) :], 0.0)
    plain = replace(model, variant=VARIANTS["traditional"], fixed={**model.fixed, **no_dependence})
    peak = Pseudolikelihood(plain, plain.modelled).maximise(theta[:slopes])
    theta[:slopes] = peak.theta
    return replace(peak, theta=theta)


def pseudo_peaks(pseudolikelihood: Pseudolikelihood) -> list[Peak]:
    """The distinct maxima, best first; the best failure if there is none."""
    model = pseudolikelihood.model
    starts = [np.zeros(model.space.size)] if model.is_linear else _scattered(model)
    with Progress("Pseudolikelihood", len(starts), "start") as progress:

        def climb(start: Floats) -> Peak:
            peak = pseudolikelihood.maximise(start)
            progress.advance()
            return peak

        reached = sorted(map_threads(climb, starts), key=lambda peak: -peak.value)
    if not reached[0].found and not any(
        p.found and p.value > reached[0].value - 1e-6 for p in reached
    ):
        return reached[:1]
    peaks: list[Peak] = []
    for peak in reached:
        if peak.found and all(np.abs(peak.theta - p.theta).max() > _SAME_PEAK for p in peaks):
            peaks.append(peak)
    return peaks


def likelihood_starts(model: Model) -> list[Floats]:
    """A finite start near each maximum of the likelihood, the most promising first."""
    return [peak.theta for peak in screening_peaks(model)]


def screening_peaks(model: Model) -> list[Peak]:
    """Peaks that always exist: gaps in the survey are guessed, and runaways penalised."""
    y = np.nan_to_num(model.y)
    if not model.surveyed.all():
        y = np.where(model.surveyed, y, _guess(model))
    peaks = pseudo_peaks(Pseudolikelihood(model, model.modelled, y))
    if not peaks[0].found:
        mild = model.penalised(min(model.penalty or np.inf, _MILD_PENALTY))
        peaks = pseudo_peaks(Pseudolikelihood(mild, model.modelled, y))
    return peaks


def _guess(model: Model) -> Floats:
    return expit(model.family.predictor(logistic_peak(model.penalised(_MILD_PENALTY)).theta))


def _scattered(model: Model) -> list[Floats]:
    """Starts that differ in how much of the map they leave to the covariates and the intercept.

    With strong dependence the centered model can explain one map as islands in an empty sea, as
    holes in a full one, or as something between, and each is a maximum of its own.
    """
    slopes = model.family.n_slopes
    logistic = logistic_peak(model.penalised(_MILD_PENALTY)).theta[:slopes]
    level = model.family.design[model.modelled].mean(axis=0)
    degree = max(1.0, 2 * model.boundary.graph.n_links / model.n_sites)
    etas = np.ones(model.space.size - slopes) / degree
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
