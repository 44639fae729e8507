"""Whether a fitted model can be trusted, in plain sentences."""

from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.estimators.chain_sets import ChainSet
from autologistic.estimators.estimate import POOR_MAPS, Estimate, noise_share
from autologistic.estimators.phases import flipping_patches
from autologistic.estimators.surface import Point
from autologistic.model.existence import PENALISE
from autologistic.model.model import Model
from autologistic.notes import Note, caution, problem
from autologistic.sampling import routes
from autologistic.sampling.burn_in import BurnIn
from autologistic.sampling.draw import unsettled_warning
from autologistic.sampling.statistics import Statistics

REMEDIES = (
    "What may help: covariates that explain more of the range, a smooth spatial trend, coarser "
    "cells, or another variant."
)
NO_FINITE_MAXIMUM = (
    "The likelihood seems to have no maximum at finite values, as when no two presences are "
    f"neighbours. Simplify the model, hold eta with fixed={{'eta': ...}}, or {PENALISE}."
)
#: The verdict of chains that gave way to contraction. The estimator acts on it.
OUTPACED = problem("chains-outpaced", "The chains mix too slowly here, and contraction is quicker.")
_PATCHES_NAMED = 3
# Of a normal distribution, a fifth lies this near its mean.
_NEAR_IN_DEVIATIONS = 0.25
_LEAST_SHARE_NEAR = 0.02
# Less than this leaves a standard error of over one logit.
_WEAK_INFORMATION = 1.0
_NOTABLE_MISMATCH, _ABSURD_MISMATCH = 0.05, 0.25


def no_equilibrium(model: Model, burn: BurnIn) -> Note:
    field = model.family.field(np.zeros(model.space.size))
    other_route = (
        'method="contraction" needs no chains.'
        if routes.choose(routes.WITHOUT_CHAINS, field).contractor
        else "With fewer, nearer neighbours (rook, queen or Delaunay), a fit needs no chains."
    )
    return problem(
        "chains-disagree",
        f"{unsettled_warning(burn)} The observed map is {model.prevalence:.1%} present. The "
        "dependence is so strong that the model is degenerate or close to it, and its likelihood "
        f"cannot be evaluated. {REMEDIES} A larger effort= runs the chains for longer. "
        f"{other_route}",
    )


def runaway(chain_set: ChainSet) -> list[Note]:
    """On the way to infinity the standard errors outgrow the steps, so every point seems near."""
    point = chain_set.surface.at(chain_set.theta)
    if np.linalg.eigvalsh(point.metric).min() > _WEAK_INFORMATION:
        return []
    if chain_set.surface.maximise(chain_set.theta)[1]:
        return []
    return [problem("no-maximum", NO_FINITE_MAXIMUM)]


def no_root(model: Model, chain_set: ChainSet) -> Note:
    simulated = chain_set.main.sample.rows.prevalence
    low, high = np.quantile(simulated, [0.025, 0.975])
    resembles = low <= model.prevalence <= high < low + _ABSURD_MISMATCH
    if resembles and (notes := runaway(chain_set)):
        return notes[0]
    return problem(
        "degenerate",
        "No parameters were found at which the model reproduces the observed map's statistics. "
        f"Near the best ones, its maps are {low:.1%} to {high:.1%} present against "
        f"{model.prevalence:.1%} observed. That is the mark of a degenerate model, which small "
        f"changes tip from nearly empty maps to nearly full ones. {REMEDIES}",
    )


def with_verdict_on_draws(estimate: Estimate, model: Model, words: Array) -> Estimate:
    """Whether the model describes the map, from independent packed maps at a maximum that is sure.

    Nothing found here takes away from the estimate.
    """
    recording = model.plain_family.recording(estimate.params)
    on_sites = (model.modelled * recording / model.modelled.sum())[None]
    on_links = np.zeros((1, model.n_link_kinds))
    prevalence = Statistics(model.topology, on_sites, on_links).of_packed(words)
    patches = [patch.report(model) for patch in flipping_patches(model, words)]
    notes = [*_flipping(patches), *judge_maps(model, prevalence)]
    cautions = [caution(POOR_MAPS, each) for each in notes]
    return estimate.noting(cautions, flipping_patches=patches)


def _flipping(patches: list[dict[str, Any]]) -> list[Note]:
    def described(patch: dict[str, Any]) -> str:
        place = f" (x {patch['x']:,.6g}, y {patch['y']:,.6g})" if "x" in patch else ""
        seen = "not surveyed" if patch["observed"] is None else f"{patch['observed']:.0%} present"
        return (
            f"{patch['sites']:,} sites around '{patch['centre']}'{place} are present in "
            f"{patch['chance']:.0%} of its maps, and were {seen}"
        )

    named = [described(patch) for patch in patches[:_PATCHES_NAMED]]
    if more := len(patches) - len(named):
        named.append(f"and {more} more")
    sentence = (
        "The model's weight lies in more than one phase, between which whole patches flip: "
        f"{'; '.join(named)}. "
        "A probability there is the chance of the whole patch, and a small change of parameters or "
        "climate can tip it."
    )
    return [problem(POOR_MAPS, sentence)] if patches else []


def judge_maximum(model: Model, simulated: Floats) -> list[Note]:
    """`judge_maps` where chains found a maximum, which stands even if its maps are poor."""
    return [caution(f.code, f) if f.code == POOR_MAPS else f for f in judge_maps(model, simulated)]


def judge_maps(model: Model, simulated: Floats) -> list[Note]:
    """Compare the observed prevalence with that of maps from the fitted model."""
    simulated, observed = simulated.ravel(), model.prevalence
    mean, spread = simulated.mean(), simulated.std()
    window = max(_NEAR_IN_DEVIATIONS * spread, 1.5 / model.modelled.sum())
    below, above = (
        simulated[simulated < observed - window],
        simulated[simulated > observed + window],
    )
    near = 1 - (len(below) + len(above)) / len(simulated)
    # In a valley there are more maps on each side than near; in a mere tail there are not.
    fewer = min(len(below), len(above)) / len(simulated)
    between = fewer > max(2 * near, 0.01) and np.median(above) - np.median(below) > 0.2
    if between and near < _LEAST_SHARE_NEAR:
        return [
            problem(
                POOR_MAPS,
                f"The fitted model is degenerate: its maps are either about {np.median(below):.0%} "
                f"or about {np.median(above):.0%} present, and only {near:.1%} of them come near "
                f"the observed {observed:.1%}. {REMEDIES}",
            )
        ]
    if abs(mean - observed) > max(_NOTABLE_MISMATCH, 3 * spread):
        sentence = (
            f"Maps simulated from this fit are {mean:.1%} present on average, but the observed map "
            f"is {observed:.1%} present, so its probabilities are off. Maximum likelihood with an "
            "intercept, in the traditional or symmetric variant, matches the prevalence."
        )
        return [
            (problem if abs(mean - observed) > _ABSURD_MISMATCH else caution)(POOR_MAPS, sentence)
        ]
    return _rare_phase(simulated)


def _rare_phase(simulated: Floats) -> list[Note]:
    """A few maps of quite another kind, which outweigh the rest in the information."""
    low, middle, high = np.quantile(simulated, [0.25, 0.5, 0.75])
    offsets = simulated - middle
    far = np.abs(offsets) > max(0.2, 6 * (high - low))
    if (offsets[far] ** 2).sum() <= (offsets**2).sum() / 2:
        return []
    return [
        problem(
            "rare-phase",
            f"The fitted model is on the brink of degeneracy: most of its maps are about "
            f"{middle:.0%} present, but {far.mean():.1%} jump to about "
            f"{np.median(simulated[far]):.0%}, and those decide the standard errors. {REMEDIES}",
        )
    ]


def judge_precision(model: Model, point: Point, noise: Floats, allowed: float) -> list[Note]:
    if not np.isfinite(point.covariance).all():
        return [
            problem(
                "no-errors",
                "The likelihood is flat, or has no maximum, in some direction, so there are no "
                "standard errors. Simplify the formula, or fit with penalty=True.",
            )
        ]
    return judge_noise(noise_share(model, point.covariance, noise), allowed)


def judge_noise(share: float, allowed: float) -> list[Note]:
    if share <= allowed:
        return []
    return [
        problem(
            "imprecise",
            f"The Monte Carlo error is still {share:.1%} of a standard error, above the "
            f"{allowed:.1%} allowed, and the sampling budget is spent. Raise effort=.",
        )
    ]
