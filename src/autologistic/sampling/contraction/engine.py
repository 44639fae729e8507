"""Contracting a field accurately: the choice of direction and cut, and the measure of the error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.sampling.contraction.flows import find_flows
from autologistic.sampling.contraction.network import Balanced
from autologistic.sampling.contraction.plan import DIRECTIONS, FreeGraph, Plan, free_graph, plan
from autologistic.sampling.contraction.sweep import Contraction, Cut, Sums
from autologistic.sampling.field import Field
from autologistic.threads import map_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

CUTS = (Cut(8, 1e-4), Cut(16, 1e-6), Cut(24, 1e-8), Cut(32, 1e-10), Cut(48, 1e-12), Cut(64, 1e-14))
ROUGH, USUAL = 0, 1
# In entries × bond³, for a sweep in which every bond is full. That takes about half a minute.
_MOST_WORK = 2**38
# Two contractions that share their flows could lose the same phase, so each has its own.
_ROOM, _MORE_ROOM = 1.05, 1.035
_ROOMS_TRIED = (0.85, 0.95, 1.1, 1.25)
_MOST_TRIES = 16
_FAR_OFF, _FAR_WORSE = 0.5, 100
_AIMED_LOG_ERROR, _AIMED_LOG_ERROR_A_SITE = 0.002, 2e-8
MOST_LOG_ERROR = 0.05
MOST_SITE_ERROR = 0.004
_MOST_SITES_SIDE_BY_SIDE = 100_000


class NotPlanarError(InputError):
    """A line cannot sweep the graph."""


@dataclass(frozen=True, eq=False)
class Contractor:
    """Contracts fields on one graph. The flows of one field are a good start for the next.

    Attributes
    ----------
    plans
        The direction to sweep in, then one across it for the check, if there is one.
    level, finest
        Places in `CUTS`: the one in use, and the last that the budget allows.
    room
        The flows' capacities, over those that theory suggests.
    """

    plans: tuple[Plan, ...]
    finest: int
    level: int = USUAL
    room: float = _ROOM
    flows: Floats | None = None

    @classmethod
    def find(cls, field: Field, effort: float = 1.0) -> "Contractor | None":
        """None if the graph is too far from planar."""
        graph = free_graph(field.topology, field.free.tobytes())
        plans = _plans(graph)
        if not plans:
            return None
        affordable = sum(plans[-1].cost * cut.bond**3 <= effort * _MOST_WORK for cut in CUTS)
        return cls(plans, max(USUAL, affordable - 1))

    @classmethod
    def require(cls, field: Field, effort: float = 1.0) -> "Contractor":
        if (found := cls.find(field, effort)) is None:
            raise NotPlanarError(
                "This graph is too far from planar for contraction: too many of its links cross "
                "each other. Link each site to fewer, nearer neighbours (rook, queen or Delaunay), "
                "or leave the method at its default, which then uses Markov chains."
            )
        return found

    @property
    def can_refine(self) -> bool:
        return self.level < self.finest

    def refined(self) -> "Contractor":
        return replace(self, level=self.level + 1)

    def following(self, contraction: Contraction) -> "Contractor":
        """Ready for fields near this one."""
        return replace(self, flows=contraction.flows, level=CUTS.index(contraction.cut))

    def made(self, contraction: Contraction) -> bool:
        """Whether it has this one's direction, flows and cut."""
        is_alike = contraction.plan is self.plans[0] and contraction.cut == CUTS[self.level]
        return is_alike and contraction.flows is self.flows

    def contract(self, field: Field, same_flows: bool = False) -> Contraction:
        """With `same_flows`, the cuts change little from one field to a very near one."""
        balanced, flows = Balanced.of(field, self.plans[0].graph), self.flows
        if flows is None or not same_flows:
            flows = find_flows(balanced, self.room, flows)
        return Contraction(field, balanced, self.plans[0], flows, CUTS[self.level])

    def within(self, field: Field, drift: float) -> Contraction:
        """With the first cut at which log Z drifts by no more than this, or else the finest."""
        found = self.contract(field)
        if found.sums.drift <= drift or not self.can_refine:
            return found
        return self.following(found).refined().within(field, drift)

    def checked(self, field: Field, site_error: float = MOST_SITE_ERROR / 2) -> "Checked":
        """Sweep in two directions, and improve the worse of the two until they agree."""
        across = replace(self, plans=self.plans[::-1], room=self.room * _MORE_ROOM, flows=None)
        pair = [self, across if len(self.plans) > 1 else self._twin()]
        tries = side_by_side(lambda each: _Try.of(each, field), pair, field.n_sites)
        aim = min(_AIMED_LOG_ERROR + _AIMED_LOG_ERROR_A_SITE * field.n_sites, MOST_LOG_ERROR)
        for _ in range(_MOST_TRIES):
            if self._compared(tries).agrees(aim, site_error):
                break
            if (next_try := _improved(tries[0], tries[1], field)) is None:
                break
            # Dropping the old one first keeps no more than two in memory.
            del tries[next_try[0]]
            tries.append(_Try.of(next_try[1], field))
        found = self._compared(tries)
        if not found.agrees(aim, site_error):
            return found
        # Both are good enough, so the cheaper can serve from here on.
        return replace(found, contractor=min((t.contractor for t in tries), key=lambda c: c.level))

    @staticmethod
    def _compared(tries: list["_Try"]) -> "Checked":
        """This also puts the better of the two first."""
        top = float(np.fmax(tries[0].sums.log_constant, tries[1].sums.log_constant))
        tries.sort(key=lambda each: each.shortfall(top))
        return Checked(tries[0].contractor, tries[0].contraction, tries[1].sums)

    def _twin(self) -> "Contractor":
        """For a check without a second direction: the next finer cut, or else the one before."""
        level = self.level + (1 if self.level + 1 < len(CUTS) else -1)
        return replace(self, level=level, room=self.room * _MORE_ROOM, flows=None)

    def _recalibrated(self, field: Field) -> "Contractor | None":
        """With other capacities, if they recover weight that the cuts are losing now."""
        tried = [replace(self, room=self.room * factor) for factor in (1.0, *_ROOMS_TRIED)]
        found = side_by_side(lambda c: c.contract(field).quick_log_constant, tried, field.n_sites)
        gains = np.nan_to_num(np.subtract(found, found[0]))
        return tried[gains.argmax()] if gains.max() > _FAR_OFF / 2 else None


@dataclass(frozen=True, eq=False)
class _Try:
    contractor: Contractor
    contraction: Contraction
    sums: Sums

    @classmethod
    def of(cls, contractor: Contractor, field: Field) -> "_Try":
        contraction = contractor.contract(field)
        return cls(contractor.following(contraction), contraction, contraction.sums)

    def shortfall(self, top: float) -> float:
        """A sweep shows its error by drifting, or by missing weight that the other has."""
        return float(np.nan_to_num(self.sums.drift + top - self.sums.log_constant, nan=np.inf))


def _improved(better: _Try, worse: _Try, field: Field) -> tuple[int, Contractor] | None:
    """Which to make again (0 is the better), and how. None if the budget allows nothing more."""
    if worse.shortfall(better.sums.log_constant) > _FAR_OFF and (
        other := worse.contractor._recalibrated(field)
    ):
        return 1, other
    if worse.contractor.can_refine:
        return 1, worse.contractor.refined()
    if better.contractor.can_refine and better.sums.drift > _AIMED_LOG_ERROR / 10:
        return 0, better.contractor.refined()
    # A direction that suits the graph badly should not condemn one that suits it well.
    gain = worse.sums.log_constant - better.sums.log_constant
    is_unsuited = worse.sums.drift > max(_FAR_WORSE * better.sums.drift, gain)
    if is_unsuited and worse.contraction.plan is not better.contraction.plan:
        return 1, better.contractor._twin()
    return None


@dataclass(frozen=True, eq=False)
class Checked:
    """A contraction, and the sums of another that measure its error."""

    contractor: Contractor
    contraction: Contraction
    other: Sums

    @property
    def sums(self) -> Sums:
        return self.contraction.sums

    @property
    def log_error(self) -> float:
        gap = abs(self.sums.log_constant - self.other.log_constant)
        return max(gap, self.sums.drift) if np.isfinite(gap) else np.inf

    @property
    def site_error(self) -> float:
        gap = float(np.abs(self.sums.probability - self.other.probability).max())
        return gap if np.isfinite(gap) else 1.0

    def agrees(self, log_error: float, site_error: float) -> bool:
        return self.log_error <= log_error and self.site_error <= site_error

    def is_within(self, site_error: float = MOST_SITE_ERROR) -> bool:
        return self.agrees(MOST_LOG_ERROR, site_error)

    @property
    def complaint(self) -> str:
        return (
            f"The contraction is not accurate enough at bond dimension {self.contraction.bond}: "
            f"two sweeps differ by {self.log_error:.2g} in log Z, and by up to "
            f"{self.site_error:.2g} in a site's probability."
        )


def side_by_side(job: Callable[[Item], Result], items: Sequence[Item], sites: int) -> list[Result]:
    """Contractions on threads of their own; on a large map one at a time, to bound the memory."""
    if sites > _MOST_SITES_SIDE_BY_SIDE:
        return [job(item) for item in items]
    return map_threads(job, items)


def _plans(graph: FreeGraph) -> tuple[Plan, ...]:
    found: list[Plan] = []
    for direction in DIRECTIONS:
        if len(found) < 2 and (one := plan(graph, direction)):
            found.append(one)
    return tuple(sorted(found, key=lambda each: each.cost))
