"""Models that cannot be fitted, found before any sampling."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing
from autologistic.model.model import Model
from autologistic.model.pseudolikelihood import Pseudolikelihood
from autologistic.model.regression import Regression
from autologistic.model.starts import logistic_peak
from autologistic.sampling.bits import unpack
from autologistic.sampling.field import Field
from autologistic.sampling.statistics import Statistics

PENALISE = "fit with penalty=True (--penalty on the command line), which keeps the estimates finite"
_MOST_SITES_FOR_PROOF = 1_000
_MOST_CUTS = 25


def check_informative(model: Model) -> None:
    """Refuse data that no estimator could use."""
    responses = model.y[model.modelled]
    where = "surveyed site" if model.boundary.given is None else "surveyed inner site"
    if not len(responses):
        raise InputError(f"There is no {where}: the response is empty everywhere.")
    if np.ptp(responses) == 0:
        state, other = ("present", "absences") if responses[0] else ("absent", "presences")
        raise InputError(
            f"The response is {state} at every {where} ({len(responses):,} of them), so there is "
            f"nothing to fit. The study area must take in some {other} too."
        )
    check_links(model)
    _ = model.space  # Raises for constant and collinear covariates.


def check_links(model: Regression) -> None:
    for name, layer in zip(model.eta_names, model.boundary.layers, strict=True):
        if not layer.nnz and name not in model.fixed:
            raise InputError(
                f"There are no links between neighbours, so '{name}' cannot be estimated. Choose "
                "a wider neighbourhood, such as queen, a snap distance or nearest neighbours."
            )


def check_separation(model: Model) -> None:
    if model.is_hidden:
        return  # Its fit turns to a penalty by itself, since no simple test can tell.
    peak = logistic_peak(model)
    if not peak.found:
        raise InputError(
            f"There is separation: {_leading(model, peak.theta)} can split presences from absences "
            "without error, over the whole map or a part of it, so the estimates would grow "
            f"without end. Simplify the formula, or {PENALISE}."
        )


def check_interior(model: Model) -> None:
    """Refuse a map whose statistics lie on the edge of their range: it has no finite maximum.

    That is so when it is a most probable map of the field in some direction. Single flips narrow
    the directions down; more probable maps, found by integer programming, rule out the rest.
    """
    if not (model.has_sufficient_statistics and model.surveyed.all()) or model.shrunk:
        return
    origin = np.zeros(model.space.size)
    peak = Pseudolikelihood(model, model.modelled).maximise(origin)
    if peak.found:
        return
    family = model.law(peak.theta)
    statistics, graph = family.statistics(origin), model.topology

    def field_along(direction: Floats) -> Field:
        h, couplings = direction @ statistics.on_sites, direction @ statistics.on_links
        return Field(graph, h, couplings, family.clamp)

    axes = np.eye(len(origin))[family.n_slopes :]
    for axis in (*axes, *-axes):
        if field_along(axis).exponent(model.y) > _ceiling(field_along(axis)) - 1e-6:
            raise InputError(_edge_message(statistics, axis))
    if model.n_sites > _MOST_SITES_FOR_PROOF:
        return
    flips = statistics.on_sites + [graph.matrix(links) @ model.y for links in statistics.on_links]
    losses = np.unique((flips * (2 * model.y - 1)).T[model.modelled], axis=0)
    field = field_along(origin)
    for value in (0, 1):
        uniform = unpack(field.uniform_state(value, 1))[0].astype(float)
        losses = np.vstack([losses, statistics.of_map(model.y) - statistics.of_map(uniform)])
    for _ in range(_MOST_CUTS):
        direction = _unbounded_direction(losses)
        if direction is None:
            return
        field = field_along(direction)
        best = _most_probable(field)
        if best is None:
            return
        if field.exponent(best) < field.exponent(model.y) + 1e-6:
            raise InputError(_edge_message(statistics, direction))
        losses = np.vstack([losses, statistics.of_map(model.y) - statistics.of_map(best)])


def _ceiling(field: Field) -> float:
    """No map's exponent passes that of one which suits every term, coded as 0/1 or as ±1."""
    joins = field.couplings[field.topology.pairs[2]]
    alone = field.h + field.topology.matrix(field.couplings).sum(axis=1) / 2
    as_presence = np.maximum(field.h, 0).sum() + np.maximum(joins, 0).sum()
    return min(as_presence, np.maximum(alone, 0).sum() + np.maximum(-joins / 2, 0).sum())


def _unbounded_direction(losses: Floats) -> Floats | None:
    result = linprog(-losses.mean(axis=0), A_ub=-losses, b_ub=np.zeros(len(losses)), bounds=(-1, 1))
    return result.x if result.success and -result.fun > 1e-7 else None


def _most_probable(field: Field) -> Floats | None:
    first, second, kind = field.topology.pairs
    sites, links = field.n_sites, np.arange(len(first))
    shape = len(links), sites + len(links)
    a, b, both = (
        sparse.csr_array((np.ones(len(links)), (links, columns)), shape=shape)
        for columns in (first, second, sites + links)
    )
    low, high = np.zeros(shape[1]), np.ones(shape[1])
    if field.clamp is not None:
        low[:sites], high[:sites] = field.clamp == 1, field.clamp != 0
    result = milp(
        -np.concatenate([field.h, field.couplings[kind]]),
        constraints=[
            LinearConstraint(sparse.vstack([both - a, both - b]), ub=0),
            LinearConstraint(a + b - both, ub=1),
        ],
        integrality=np.arange(shape[1]) < sites,
        bounds=Bounds(low, high),
        options={"node_limit": 50, "mip_rel_gap": 0},
    )
    return np.round(result.x[:sites]) if result.success else None


def _edge_message(statistics: Statistics, direction: Floats) -> str:
    clumped = (direction @ statistics.on_links).sum() > 0
    pattern = "as clumped" if clumped else "as scattered"
    return (
        f"The presences are {pattern} as they can be, which puts the map's statistics on the edge "
        f"of their range: the likelihood rises without end as eta {'grows' if clumped else 'falls'}"
        f". Hold eta with fixed={{'eta': ...}}, or {PENALISE}."
    )


def _leading(model: Model, theta: Floats) -> str:
    """The covariates that carry a runaway estimate."""
    spreads = model.design[model.modelled].std(axis=0)
    effects = np.abs((model.space.transform @ theta)[: len(spreads)] * spreads)
    return listing(np.array(model.slope_names)[effects >= effects.max() / 3])
