"""Maps from a field, by the sampler of the caller's choice."""

from typing import cast

import numpy as np

from autologistic.arrays import Array
from autologistic.errors import require_choice
from autologistic.notes import Notes, caution, problem
from autologistic.progress import Progress
from autologistic.sampling import bits, exact, routes
from autologistic.sampling.bits import Draws
from autologistic.sampling.burn_in import (
    BLOCKS,
    Bracket,
    BurnIn,
    from_bracket,
    sweep_limit,
    until_agreement,
)
from autologistic.sampling.chains import Update
from autologistic.sampling.contraction.draws import corrected_draws
from autologistic.sampling.contraction.engine import Contractor
from autologistic.sampling.field import Field
from autologistic.sampling.perfect import CoalescenceError, perfect_maps

METHODS = ("auto", "perfect", "exact", "contraction", "gibbs", "metropolis", "swendsen-wang")
# Draws from one chain lie this many measured spacings apart, to be all but independent.
_THINNING = 6


def draw(
    field: Field,
    blocks: int,
    rng: np.random.Generator,
    method: str = "auto",
    max_sweeps: int | None = None,
) -> Draws:
    """Draw so many blocks of 64 maps.

    "auto" is perfect sampling where that is quick, or else contraction, or else cluster moves.
    """
    require_choice("sampler", method, METHODS)
    limit = max_sweeps or sweep_limit(field.topology)
    if method == "exact":
        return Draws(bits.pack(exact.draws(field, blocks * bits.LANES, rng)))
    if method == "perfect":
        return Draws(perfect_maps(field, blocks, rng, limit))
    if method == "contraction":
        return _contracted(Contractor.require(field), field, blocks, rng)
    if method != "auto":
        return _from_chains(field, blocks, _burn(field, rng, limit, cast(Update, method)), ())
    bracket = Bracket(field, rng)
    contractor = routes.choose(routes.DRAWS, bracket, limit=limit).contractor
    if contractor and (drawn := _contracted(contractor, field, blocks, rng)).reliable:
        return drawn
    # Far from the budget, so that a slow draw among many does not decide which sampler is used.
    if bracket.close(limit // 4):
        try:
            return Draws(perfect_maps(field, blocks, rng, 4 * limit))
        except CoalescenceError:
            pass
    if routes.choose(routes.LAST_DRAWS, field).route == "elimination":
        return draw(field, blocks, rng, "exact")
    told = caution(
        "no-perfect-draws",
        "The dependence is too strong for perfect sampling, so the maps come from Markov chains "
        "with Swendsen–Wang moves.",
    )
    return _from_chains(field, blocks, until_agreement(field, rng, limit), (told,))


def unsettled_warning(burn: BurnIn) -> str:
    absent, present = burn.prevalence
    return (
        f"After {burn.sweeps:,} sweeps the chains still disagree (R-hat {burn.r_hat:.2f}, where "
        f"under 1.1 is agreement). On average they are {absent:.1%} present from an all-absent "
        f"start, and {present:.1%} from an all-present one."
    )


def _contracted(
    contractor: Contractor, field: Field, blocks: int, rng: np.random.Generator
) -> Draws:
    checked = contractor.checked(field)
    if checked.is_within():
        return corrected_draws(checked, blocks, rng)
    sentence = problem(
        "rough-contraction", f"{checked.complaint} The simulated maps cannot be trusted."
    )
    return Draws(checked.contraction.propose(blocks, rng)[0], False, (sentence,))


def _burn(field: Field, rng: np.random.Generator, limit: int, update: Update) -> BurnIn:
    if update == "gibbs":
        bracket = Bracket(field, rng)
        if bracket.close(limit):
            return from_bracket(bracket)
    return until_agreement(field, rng, limit, update=update)


def _from_chains(field: Field, blocks: int, burn: BurnIn, told: Notes) -> Draws:
    rounds = -(-blocks // BLOCKS)
    # Chains that have not settled will not be mended by waiting, so the time stays bounded.
    spacing = _THINNING * burn.spacing if burn.settled else max(1, burn.sweeps // (4 * rounds))
    with Progress("Sampling", rounds * BLOCKS * bits.LANES, "map") as progress:

        def keep(_: int, maps: Array) -> Array:
            progress.advance(len(maps) * bits.LANES)
            return maps

        pieces = burn.chains.visit(field, rounds, spacing, keep)
    words = np.stack([np.concatenate(block) for block in pieces], axis=1)
    if not burn.settled:
        sentence = f"{unsettled_warning(burn)} The simulated maps cannot be trusted."
        told += (problem("chains-disagree", sentence),)
    return Draws(words.reshape(-1, field.n_sites)[:blocks], burn.settled, told)
