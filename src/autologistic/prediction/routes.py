"""Maps of marginal probabilities, by the route that the user or `sampling.routes` chose."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import require_choice
from autologistic.estimators.uncertainty import Uncertainty
from autologistic.model.adjustments import AVERAGED_MAP
from autologistic.model.family import Family
from autologistic.notes import Note, caution, problem
from autologistic.prediction import contracted, sampled
from autologistic.prediction.marginals import Marginals, mixed
from autologistic.sampling import exact, routes
from autologistic.sampling.bits import LANES
from autologistic.sampling.burn_in import sweep_limit
from autologistic.sampling.field import Field
from autologistic.sampling.routes import Route

METHODS = ("auto", "mcmc", "exact", "contraction")
PRECISION = 0.004
_NAMED: dict[str, Route] = {"mcmc": "chains", "exact": "elimination", "contraction": "contraction"}
_MOST_ROUGH_SHARE = 0.025
_ROUGH = ("the contraction was rough", "chains from all-absent and all-present did not meet")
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
    seed, limit = int(rng.integers(2**63)), sweep_limit(fields[0].topology, effort)
    brackets = sampled.coupled_brackets(fields, seed)

    def by(route: Route) -> list[Marginals]:
        if route == "chains":
            return sampled.marginals(brackets, seed, precision, limit)
        if route == "contraction":
            return contracted.marginals(fields, precision, effort)
        summed = exact.marginals if route == "elimination" else Field.independent_marginals
        return [Marginals.of(summed(each)[None], np.zeros(each.n_sites)) for each in fields]

    found = by(first := _NAMED.get(method) or routes.choose(routes.MAP, *brackets).route)
    if method != "auto" or _are_reliable(found):
        return found
    second = routes.choose(routes.WITHOUT_CHAINS, *fields).route if first == "chains" else "chains"
    return otherwise if second != first and _are_reliable(otherwise := by(second)) else found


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
    route, rough = _route_under_draws(families, params, method, only_totals), 0
    for maps, count in _maps(route, families, params, draws, rng, only_totals):
        use(maps)
        rough += count
    sentence = caution(
        "rough-intervals",
        f"Under {rough} of the {len(draws)} parameter draws, {_ROUGH[route == 'chains']}, so the "
        "intervals are rough.",
    )
    return [sentence] if rough > _MOST_ROUGH_SHARE * len(draws) else []


def averaged(
    family: Family,
    source: Uncertainty,
    rng: np.random.Generator,
    method: str,
    *,
    precision: float | None,
    effort: float,
) -> Marginals:
    """The mean map over plausible parameters. More are drawn until any `precision` is met."""
    require_choice("method of prediction", method, METHODS)
    params = source.params
    route = _route_under_draws([family], params, method, True)
    totals, count, rough = np.zeros((_GROUPS, family.n_sites)), 0, 0
    for _ in range(max(1, round(_MOST_ROUNDS * effort))):
        draws = source.draws(2 * draws_for(family.n_sites), rng, skip=count)
        for maps, more in _maps(route, [family], params, draws, rng, True, _READINGS_TO_AVERAGE):
            totals += maps.reshape(-1, *totals.shape).sum(axis=0)
            rough += more
        count += len(draws)
        found = Marginals.of(totals * _GROUPS / count, family.field(params).free * rough / count)
        if precision is None or np.quantile(found.mcse, 0.99) <= precision:
            break
    if precision is not None:
        found = sampled.judged(found, precision)
    text = (
        f"Under {rough} of {count} plausible smooths, {_ROUGH[route == 'chains']}. Their mean map "
        f"cannot be trusted. Fit with disable='{AVERAGED_MAP.name}' for the map at the estimate."
    )
    unsettled = [problem("rough-average", text)] * (rough > _MOST_ROUGH_SHARE * count)
    warnings = [*found.warnings, *source.warnings, *unsettled]
    return replace(found, reliable=not warnings, warnings=warnings)


def _route_under_draws(
    families: Sequence[Family], params: Floats, method: str, only_totals: bool
) -> Route:
    """So many eliminations would be slow, so "exact" is left to the usual choice here."""
    if method not in ("auto", "exact"):
        return _NAMED[method]
    work = routes.MANY_TOTALS if only_totals else routes.MANY_MAPS
    return routes.choose(work, *(family.field(params) for family in families)).route


def _maps(
    route: Route,
    families: Sequence[Family],
    params: Floats,
    draws: Floats,
    rng: np.random.Generator,
    only_totals: bool,
    readings: int = sampled.READINGS,
) -> Iterator[tuple[Array, int]]:
    """The maps of some draws at a time, and how many of them are rough."""
    if route == "contraction":
        yield from contracted.under_draws(families, params, draws)
    elif route == "chains":
        yield from sampled.under_draws(families, draws, rng, only_totals, readings)
    else:
        for some in np.split(draws, range(LANES, len(draws), LANES)):
            maps = [[each.field(row).independent_marginals() for row in some] for each in families]
            yield np.array(maps, np.float32), 0


def _are_reliable(found: list[Marginals]) -> bool:
    return all(each.reliable for each in found)
