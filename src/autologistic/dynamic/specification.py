"""A user's series of maps with the model of it."""

import copy
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.dynamic.data import formulas
from autologistic.dynamic.data.formulas import COLONIZATION, EXTINCTION, FIRST
from autologistic.dynamic.data.series import Series, times_of
from autologistic.dynamic.data.sites import site_places
from autologistic.dynamic.lags import Lags
from autologistic.dynamic.model import CERTAIN, LOG_RANGE, DynamicModel, Part
from autologistic.errors import InputError, listing, require_choice
from autologistic.formula.design import Design
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.penalised import shrinkable_terms
from autologistic.inputs.record import Inputs
from autologistic.model.boundaries import close_graph
from autologistic.model.shrinkage import Shrinkage
from autologistic.notes import Note, Notes, caution

# The patterns that name each formula's parameters.
_PATTERNS = {FIRST: "{}", COLONIZATION: "colonization[{}]", EXTINCTION: "extinction[{}]"}
# Past these, dispersal() is slow: on whole maps, and on hidden ones.
_MANY_SITES, _MANY_HIDDEN_SITES = 20_000, 3000


class DynamicSpecification(Modelled):
    """`Dynamic` adds the constructor and the work."""

    _family = "dynamic"
    core: DynamicModel
    _inputs: Series

    def _build(self, given: Inputs, boundary: str, fixed: Mapping[str, float] | None) -> None:
        assert isinstance(given, Series)
        require_choice("boundary of a dynamic model", boundary, ["free"])
        core = _core_of(given)
        self._adopt(given, core, fixed)
        self._given_fixed = dict(self.core.fixed)
        if self._why_no_dependence:
            if any(self.core.fixed.get(name, 0) for name in core.eta_names):
                raise InputError(f"eta can only be 0 here: {self._why_no_dependence}.")
            self.core = self.core.without_dependence()

    @property
    def _why_no_dependence(self) -> str | None:
        if self.core.is_hidden:
            return (
                "gaps or imperfect detection hide some true states, and the dependence within a "
                "step needs whole maps"
            )
        return None if self.graph.n_links else "the sites have no neighbours"

    def __repr__(self) -> str:
        times = self._inputs.timeline.texts
        return f"<Dynamic: {self._description}; {self.n_sites:,} sites, {times[0]} to {times[-1]}>"

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that, with the same data, make this model again."""
        return {"boundary": self.boundary, "fixed": dict(self._given_fixed)}

    @property
    def times(self) -> pd.Index:
        """Every step from the first survey to the last, those without a survey included."""
        return self._inputs.timeline.labels

    @property
    def y(self) -> Floats:
        """What was seen, of shape (times, sites); NaN where a site was not surveyed."""
        return self.core.y.T

    @property
    def colonization(self) -> str | None:
        """Its formula; None if the times are independent."""
        return self._written(COLONIZATION)

    @property
    def extinction(self) -> str | None:
        """Its formula; None if nothing ever recovers, or the times are independent."""
        return self._written(EXTINCTION)

    @property
    def detection(self) -> str | None:
        """Its formula; None if what is seen is true."""
        return None if self._inputs.visits is None else self._inputs.visits.formula

    def _written(self, part: str) -> str | None:
        design = self._inputs.designs.get(part)
        return None if design is None else formulas.as_written(design.formula)

    @cached_property
    def _places(self) -> tuple[Floats, str] | None:
        return site_places(self.area)

    @property
    def _designs(self) -> dict[str, Design]:
        given = self._inputs
        own = {_PATTERNS[part.name]: given.designs[part.name] for part in self.core.parts}
        return own | ({"detect[{}]": given.visits.formula_parts()[1]} if given.visits else {})

    @property
    def _formulas(self) -> tuple[str, str, str, str]:
        extinction = self.extinction or "none" * (self.colonization is not None)
        return self.formula or "", self.colonization or "", extinction, self.detection or ""

    def _with_terms(self, labels: Collection[str]) -> Self:
        texts = {
            name: design.formula_with(term for term in design.terms if name.format(term) in labels)
            for name, design in self._designs.items()
        }
        given = self._inputs
        own = {part: texts.get(_PATTERNS[part], text) for part, text in given.formulas.items()}
        visits = given.visits and given.visits.with_formula(texts["detect[{}]"])
        given = given.changed(own, visits=visits)
        names = _core_of(given).names
        held = {name: value for name, value in self._given_fixed.items() if name in names}
        return self._of(given, boundary=self.boundary, fixed=held)

    def _with_inputs(self, given: Series) -> Self:
        other = copy.copy(self)
        other._build(given, **self.settings)
        return other

    @property
    def notes(self) -> Notes:
        """What was repaired, dropped or assumed on the way from the files to the model."""
        notes, core = [*self.input_area.notes, *self._inputs.notes], self.core
        if gaps := int((~core.surveyed).sum()):
            text = f"Not surveyed: {gaps:,} of the {core.y.size:,} pairs of site and time."
            notes.append(Note("unsurveyed", f"{text} Their states are hidden."))
        if gaps > core.y.size / 2:
            text = (
                "Most states were not surveyed, and are filled in as if people looked without "
                "regard to where the species was. If they followed it, the range comes out too "
                "large, most of all at the times with the fewest surveys."
            )
            notes.append(caution("mostly-unsurveyed", text))
        if self.graph.n_links and len(islands := self.graph.islands):
            notes.append(Note("islands", f"Sites without a neighbour: {listing(islands)}."))
        if self._why_no_dependence and not self._given_fixed.keys() >= set(core.eta_names):
            notes.append(Note("eta-held", f"η is held at 0: {self._why_no_dependence}."))
        return tuple(dict.fromkeys([*notes, *self._notes_on_formulas()]))

    def _notes_on_formulas(self) -> list[Note]:
        notes, first = [], self._inputs.designs[FIRST]
        if not self.core.has_first_map and first.columns:
            text = (
                f"The first map was seen whole, so it is taken as given, and the main formula's "
                f"{listing(first.columns)} has no part in the model. Put covariates in "
                "colonization= (--colonization) or extinction= (--extinction)."
            )
            notes.append(caution("first-map-given", text))
        if self.core.lags.places is not None and self._places and self._places[1] != "km":
            text = (
                "The sites have no CRS, so the range of dispersal() is in the units of their "
                "coordinates, and not in km."
            )
            notes.append(Note("range-in-map-units", text))
        most = _MANY_SITES if self.core.has_closed_form else _MANY_HIDDEN_SITES
        if self.core.lags.places is not None and self.n_sites > most:
            text = (
                f"dispersal() links every pair of the {self.n_sites:,} sites, so a fit and its "
                "forecast are slow. For a quicker fit, coarsen the cells, or use neighbors()."
            )
            notes.append(caution("dispersal-slow", text))
        return notes


def step_design(
    parts: tuple[Part, ...], pieces: Mapping[str, tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """The design and offset of `DynamicModel`, from each part's own, of shape (sites, times, …).

    A last state that no part governs is kept for certain.
    """
    shape = next(iter(pieces.values()))[1].shape
    design = np.zeros((*shape, 2, parts[-1].columns.stop))
    offset = np.zeros((*shape, 2)) + np.array([-CERTAIN, CERTAIN])
    for part in parts:
        if part.name in pieces:
            for last in part.last_states:
                design[..., last, part.columns] = part.sign * pieces[part.name][0]
                offset[..., last] = part.sign * pieces[part.name][1]
    return design, offset


def _parts_of(given: Series) -> tuple[Part, ...]:
    is_whole = given.visits is None and not np.isnan(given.maps[:, 0]).any()
    parts, start = [], 0
    for name, design in given.designs.items():
        if name == FIRST and is_whole and not given.are_independent:
            continue
        columns = slice(start, start := start + len(design.names))
        states = (0, 1) if given.are_independent else (int(name == EXTINCTION),)
        sign = -1.0 if name == EXTINCTION else 1.0
        parts.append(Part(name, columns, times_of(name, given.are_independent), states, sign))
    return tuple(parts)


def _core_of(given: Series) -> DynamicModel:
    parts, sites = _parts_of(given), len(given.maps)
    designs = {part.name: given.designs[part.name] for part in parts}
    pieces = {
        name: (d.matrix.reshape(sites, len(d.offset) // sites, -1), d.offset.reshape(sites, -1))
        for name, d in designs.items()
    }
    if given.are_independent:
        design, offset = step_design(parts, pieces)
    else:
        nothing = {"": (np.zeros((sites, 1, 0)), np.zeros((sites, 1)))}
        first = step_design(parts, {FIRST: pieces.pop(FIRST)} if FIRST in pieces else nothing)
        if FIRST not in designs:
            first[1][:, 0, 0] = np.where(given.maps[:, 0] == 1, CERTAIN, -CERTAIN)
        both = zip(first, step_design(parts, pieces), strict=True)
        design, offset = (np.concatenate(pair, axis=1) for pair in both)
    names = tuple(_PATTERNS[part].format(name) for part, d in designs.items() for name in d.names)
    if LOG_RANGE in names:
        raise InputError(f"'{LOG_RANGE}' names the range of dispersal. Rename that covariate.")
    lag_of = np.concatenate([formulas.lags_of(each) for each in designs.values()])
    return DynamicModel(
        *(given.maps, design, offset, names, close_graph(given.area.graph, "free"), {}),
        shrinkable=_shrinkable(given, parts),
        parts=parts,
        lag_of=lag_of,
        lags=_lags_of(given, designs),
        detection=None if given.visits is None else given.visits.detection,
    )


def _shrinkable(given: Series, parts: tuple[Part, ...]) -> tuple[Shrinkage, ...]:
    designs = [(part.name, part.columns.start, given.designs[part.name]) for part in parts]
    if given.visits is not None:
        designs.append(("detect", parts[-1].columns.stop, given.visits.formula_parts()[1]))
    return tuple(
        term if name == FIRST else term.within(name, start)
        for name, start, design in designs
        for term in shrinkable_terms(design)
        if not term.is_optional
    )


def _lags_of(given: Series, designs: Mapping[str, Design]) -> Lags:
    terms, graph = formulas.LagTerms.of(designs), given.area.graph
    if terms.counts_neighbors and not graph.n_links:
        raise InputError(
            "neighbors() needs links between the sites, and these have none. Give their "
            "coordinates or a graph, or leave the term out."
        )
    places = site_places(given.area) if terms.disperses else None
    if terms.disperses and (places is None or not np.ptp(places[0], axis=0).any()):
        raise InputError(
            "dispersal() needs the place of every site. Give their coordinates, or leave the term "
            "out."
        )
    links = graph.matrix if terms.counts_neighbors else None
    return Lags(links, None if places is None else places[0], terms.given_range)
