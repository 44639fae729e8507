"""The one place that chooses how to sum over a field's maps, given what the work is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from autologistic.sampling import exact
from autologistic.sampling.burn_in import Bracket, sweep_limit
from autologistic.sampling.contraction.engine import Contractor
from autologistic.sampling.field import Field
from autologistic.sampling.topology import Topology

Route: TypeAlias = Literal["closed form", "elimination", "contraction", "chains"]

_PATIENCE = 128
# The Python around a contraction takes as long as this many sites.
_OVERHEAD_IN_SITES = 1000
# Each finer cut takes about this many times as long as the last.
_GROWTH = 4
_DRIFT, _DRIFT_A_SITE = 0.002, 2e-7


@dataclass(frozen=True)
class Work:
    """The `routes` that can do it, best first, and its `patience` with chains.

    The patience is the burn-in at which chains and contraction cost the same for this work. None
    stands for `usual_patience`. Chains can do any work, and so are the last resort.
    """

    routes: tuple[Route, ...]
    patience: int | None = None

    def waiting(self, patience: int) -> "Work":
        return replace(self, patience=patience)


_SAMPLED: tuple[Route, ...] = ("chains", "contraction")
#: Random maps; and a fit, which needs them at each step.
DRAWS = Work(_SAMPLED)
#: The gradient and the curvature of log Z, which the closed form does not give for η.
MOMENTS = Work(("elimination", *_SAMPLED))
#: One map of marginal probabilities.
MAP = Work(("closed form", "elimination", *_SAMPLED), 32)
#: log Z itself, for which chains need a long bridge from η = 0.
CONSTANT = Work(("closed form", "elimination", *_SAMPLED), 0)
#: A map under each of many draws of the parameters; and the same where only sums over the sites
#: are wanted, in which the noise of a single chain cancels.
MANY_MAPS = Work(("closed form", *_SAMPLED), 0)
MANY_TOTALS = MANY_MAPS.waiting(256)
#: Work at which chains have failed, or which they do badly however fast they mix.
WITHOUT_CHAINS = Work(("contraction",))
#: Random maps, once perfect sampling and contraction have both failed.
LAST_DRAWS = Work(("elimination",))


@dataclass(frozen=True)
class Choice:
    """`contractor` is ready for the first field that needs one, if that is the route."""

    route: Route
    contractor: Contractor | None = None


def choose(work: Work, *subjects: Field | Bracket, limit: int | None = None) -> Choice:
    """One route for all the fields. A caller that may go on with chains passes their bounds.

    `limit` is the caller's budget of sweeps, which caps the usual patience.
    """
    fields = [each.field if isinstance(each, Bracket) else each for each in subjects]
    if "closed form" in work.routes and not any(field.couplings.any() for field in fields):
        return Choice("closed form")
    if "elimination" in work.routes and all(map(exact.is_cheap, fields)):
        return Choice("elimination")
    contractor = None
    if "chains" in work.routes:
        contractor = _first_slow(work, subjects, limit)
    elif "contraction" in work.routes:
        contractor = Contractor.find(fields[0])
    return Choice("contraction" if contractor else "chains", contractor)


def usual_patience(topology: Topology, limit: int) -> int:
    """Where bounds take more sweeps than this to meet, contraction draws or fits faster."""
    return min(int(_PATIENCE * (1 + _OVERHEAD_IN_SITES / topology.n_sites)), limit // 4)


def _first_slow(
    work: Work, subjects: Sequence[Field | Bracket], limit: int | None
) -> Contractor | None:
    for each in subjects:
        # A fixed stream: where no chains go on from it, the choice must not depend on the seed.
        bracket = each if isinstance(each, Bracket) else Bracket(each, np.random.default_rng(0))
        topology, patience = bracket.field.topology, work.patience
        if patience is None:
            patience = usual_patience(topology, limit or sweep_limit(topology))
        if contractor := _quicker_than_chains(bracket, patience):
            return contractor
    return None


def _quicker_than_chains(bracket: Bracket, patience: int) -> Contractor | None:
    """A contractor, unless the bounds meet first or the graph allows none.

    Where a trial shows that a finer cut is needed, the bounds get that much longer.
    """
    field, limit = bracket.field, sweep_limit(bracket.field.topology) // 4
    if bracket.close(patience) or (contractor := Contractor.find(field)) is None:
        return None
    while patience < limit and contractor.can_refine:
        trial = contractor.contract(field)
        contractor = contractor.following(trial)
        if trial.sums.drift <= _DRIFT + _DRIFT_A_SITE * field.n_sites:
            break
        contractor, patience = contractor.refined(), _GROWTH * max(patience, _PATIENCE // _GROWTH)
        if bracket.close(min(patience, limit)):
            return None
    return contractor
