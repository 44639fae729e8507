"""The route by which a map of marginal probabilities is made."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import require_choice
from autologistic.model.family import Family
from autologistic.notes import Note, caution
from autologistic.prediction import contracted, sampled
from autologistic.prediction.marginals import Marginals, mixed
from autologistic.sampling import exact
from autologistic.sampling.burn_in import sweep_limit
from autologistic.sampling.contraction.engine import Contractor
from autologistic.sampling.field import Field
from autologistic.sampling.routes import rather_contract

METHODS = ("auto", "mcmc", "exact", "contraction")
PRECISION = 0.004
# Where bounds take longer than this to meet, contraction is quicker than averaging over chains.
_PATIENCE, _PATIENCE_FOR_TOTALS = 32, 256
_MOST_ROUGH_SHARE = 0.025
# An average needs few readings of each draw's chain, since their noise cancels.
_READINGS_TO_AVERAGE, _GROUPS, _MOST_ROUNDS = 16, 32, 32


def coupled_marginals(
    families: Sequence[Family],
    params: Floats,
    rng: np.random.Generator,
    method: str = "auto",
    *,
    precision: float = PRECISION,
    effort: float = 1.0,
) -> list[Marginals]:
    """One map for each family, all by one route and from the same random numbers.

    That makes their differences precise. `precision` is the error allowed at a site.
    """
    require_choice("method of prediction", method, METHODS)
    mixtures = [family.components() for family in families]
    fields = [part.field(params) for mixture in mixtures for _, part in mixture]
    parts = iter(_marginals(fields, rng, method, precision, effort))
    return [mixed([(weight, next(parts)) for weight, _ in mixture]) for mixture in mixtures]


def _marginals(
    fields: list[Field], rng: np.random.Generator, method: str, precision: float, effort: float
) -> list[Marginals]:
    if method == "auto" and not any(field.couplings.any() for field in fields):
        return [Marginals.of(f.independent_marginals()[None], np.zeros(f.n_sites)) for f in fields]
    if method == "exact" or (method == "auto" and all(map(exact.is_cheap, fields))):
        return [Marginals.of(exact.marginals(f)[None], np.zeros(f.n_sites)) for f in fields]
    if method == "contraction":
        return contracted.marginals(fields, precision, effort)
    seed, limit = int(rng.integers(2**63)), sweep_limit(fields[0].topology, effort)
    brackets = sampled.coupled_brackets(fields, seed)
    routes = [
        lambda: sampled.marginals(brackets, seed, precision, limit),
        lambda: contracted.marginals(fields, precision, effort),
    ]
    if method == "auto" and any(rather_contract(each, _PATIENCE) for each in brackets):
        routes.reverse()
    found = routes[0]()
    if method == "mcmc" or _are_reliable(found) or not Contractor.find(fields[0]):
        return found
    otherwise = routes[1]()
    return otherwise if _are_reliable(otherwise) else found


def draws_for(sites: int) -> int:
    """How many draws of the parameters an interval rests on."""
    return 512 if sites <= 1000 else 256 if sites <= 200_000 else 128


def under_draws(
    families: Sequence[Family],
    params: Floats,
    draws: Floats,
    rng: np.random.Generator,
    method: str,
    use: Callable[[Array], None],
    *,
    only_totals: bool = False,
) -> list[Note]:
    """Hand `use` the map under each row of `draws`, in arrays (families, some draws, sites).

    One chain for each draw is noisy at a single site, but does well for `only_totals` over the
    map, if it mixes quickly. Returns any warnings.
    """
    if _contracts(families, params, method, _PATIENCE_FOR_TOTALS if only_totals else 0):
        found, cause = contracted.under_draws(families, params, draws), "the contraction was rough"
    else:
        found = sampled.under_draws(families, draws, rng, only_totals)
        cause = "chains from all-absent and all-present did not meet"
    rough = 0
    for maps, count in found:
        use(maps)
        rough += count
    sentence = caution(
        "rough-intervals",
        f"Under {rough} of the {len(draws)} parameter draws, {cause}, so the intervals are rough.",
    )
    return [sentence] if rough > _MOST_ROUGH_SHARE * len(draws) else []


def averaged(
    family: Family,
    params: Floats,
    draw: Callable[[], Floats],
    rng: np.random.Generator,
    method: str,
    *,
    precision: float | None,
    effort: float,
) -> Marginals:
    """The mean map under rows of parameters. `draw` gives more, until any `precision` is met."""
    require_choice("method of prediction", method, METHODS)
    contracts = _contracts([family], params, method, _PATIENCE_FOR_TOTALS)
    totals, count, rough = np.zeros((_GROUPS, family.n_sites)), 0, 0
    for _ in range(max(1, round(_MOST_ROUNDS * effort))):
        draws = draw()
        for maps, more in (
            contracted.under_draws([family], params, draws)
            if contracts
            else sampled.under_draws([family], draws, rng, True, _READINGS_TO_AVERAGE)
        ):
            totals += maps.reshape(-1, *totals.shape).sum(axis=0)
            rough += more
        count += len(draws)
        found = Marginals.of(totals * _GROUPS / count, family.field(params).free * rough / count)
        if precision is None or np.quantile(found.mcse, 0.99) <= precision:
            break
    if precision is not None:
        found = sampled.judged(found, precision)
    if rough > _MOST_ROUGH_SHARE * count:
        text = f"Under {rough} of {count} plausible smooths the map did not settle, so it is rough."
        return replace(found, warnings=[*found.warnings, caution("rough-average", text)])
    return found


def _contracts(families: Sequence[Family], params: Floats, method: str, patience: int) -> bool:
    if method not in ("auto", "exact"):
        return method == "contraction"
    brackets = sampled.coupled_brackets([family.field(params) for family in families], 0)
    return any(rather_contract(each, patience) for each in brackets)


def _are_reliable(found: list[Marginals]) -> bool:
    return all(each.reliable for each in found)
