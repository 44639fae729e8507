"""A user's data with a model of it, of any kind: the record that the folders above take."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from autologistic.arrays import Floats
from autologistic.errors import InputError, listing, unknown
from autologistic.formula.design import Design
from autologistic.gis import StudyArea
from autologistic.inputs.record import Inputs
from autologistic.model.parameters import parameter_vector
from autologistic.model.regression import Regression
from autologistic.neighborhood import Neighborhood
from autologistic.notes import Note, Notes


class Modelled:
    """A kind of model supplies `_build` and `settings`. `core` is all that an estimator sees."""

    #: The name of the kind of model, in saved files and on the command line.
    _family: ClassVar[str]
    core: Regression
    _inputs: Inputs

    @classmethod
    def _of(cls, given: Inputs, **settings: Any) -> Self:
        model = cls.__new__(cls)
        model._build(given, **settings)
        return model

    def _build(self, given: Inputs, *values: Any, **settings: Any) -> None:
        """Make the core from the kind's own settings, and `_adopt` it."""
        raise NotImplementedError

    def _adopt(self, given: Inputs, core: Regression, fixed: Any) -> None:
        if fixed is not None and not isinstance(fixed, Mapping):
            raise InputError(f"fixed must map parameter names to values; got {fixed!r}.")
        for array in (given.y, given.matrix, given.offset):
            array.flags.writeable = False
        names = core.names
        if len(set(names)) < len(names):
            raise InputError("'eta' names the dependence. Rename the covariate of that name.")
        values = parameter_vector(fixed or {}, names, np.zeros(len(names)))
        held = {name: float(values[names.index(name)]) for name in fixed or {}}
        self._inputs, self.core = given, replace(core, fixed=held)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that, with the same data, make this model again."""
        return {"boundary": self.boundary, "fixed": dict(self.core.fixed)}

    @property
    def area(self) -> StudyArea:
        """The sites in the model."""
        return self._inputs.area

    @property
    def input_area(self) -> StudyArea:
        """All the sites that were given, with any that lack a covariate."""
        return self._inputs.input_area

    @property
    def design(self) -> Design | None:
        return self._inputs.design

    @property
    def _designs(self) -> dict[str, Design]:
        """Each formula, by the pattern that names its terms. Their parameters follow in turn."""
        own = {"{}": self.design, "detect[{}]": self._inputs.visits and self._inputs.visits.design}
        return {name: design for name, design in own.items() if design}

    @property
    def _terms(self) -> dict[str, tuple[int, ...]]:
        """The places of each term's parameters, by its label."""
        found, start = {}, 0
        for name, design in self._designs.items():
            for label, columns in design.terms.items():
                found[name.format(label)] = tuple(start + column for column in columns)
            start += len(design.names)
        return found

    @property
    def _needs(self) -> dict[str, list[str]]:
        """For each term but the intercepts, those that it cannot go without."""
        return {
            name.format(label): [name.format(each) for each in needed]
            for name, design in self._designs.items()
            for label, needed in design.needs.items()
            if label != "Intercept"
        }

    @property
    def _formulas(self) -> tuple[str, str, str, str]:
        """The main formula, and those of colonization, extinction and detection, or else ""."""
        visits = self._inputs.visits
        return self.formula or "", "", "", visits.formula if visits else ""

    @property
    def _description(self) -> str:
        main, *others = self._formulas
        names = ("colonization", "extinction", "detection")
        return main + "".join(
            f"; {n} {text}" for n, text in zip(names, others, strict=True) if text
        )

    def _with_terms(self, labels: Collection[str]) -> Self:
        """The model of the same observations with only these of `_needs`."""
        own, *others = (
            design.formula_with(label for label in design.terms if name.format(label) in labels)
            for name, design in self._designs.items()
        )
        given = self._inputs.with_formulas(own, *others)
        names = {*given.names, *(given.visits.detection.names if given.visits else ())}
        held = {n: v for n, v in self.core.fixed.items() if n in (*names, *self.core.eta_names)}
        return self._of(given, **self.settings | {"fixed": held})

    @property
    def formula(self) -> str | None:
        """None for a model made of arrays."""
        return None if self.design is None else self.design.formula

    @property
    def y(self) -> Floats:
        """The responses, NaN where a site was not surveyed. With `detection`, 1 is a record."""
        return self.core.y

    @property
    def X(self) -> Floats:
        """The covariates, with a column for each slope."""
        return self.core.design

    @property
    def offset(self) -> Floats:
        """What is added to x·β at each site."""
        return self.core.offset

    @property
    def graph(self) -> Neighborhood:
        """The links among the sites in the model."""
        return self.area.graph

    @property
    def boundary(self) -> str:
        """The boundary's name."""
        return self.core.boundary.name

    @property
    def param_names(self) -> tuple[str, ...]:
        """The slopes, then the dependence."""
        return self.core.names

    @property
    def n_sites(self) -> int:
        """The number of sites in the model, surveyed or not."""
        return self.core.n_sites

    @property
    def n_links(self) -> int:
        """The pairs of neighbours, with those that a torus adds."""
        return self.core.graph.n_links

    @property
    def notes(self) -> Notes:
        """What was repaired, dropped or assumed on the way from the files to the model."""
        notes = [*self.input_area.notes, *self._inputs.notes]
        if unsurveyed := int(np.isnan(self.y).sum()):
            notes.append(
                Note(
                    "unsurveyed",
                    f"Sites not surveyed: {unsurveyed:,}. They stay in the graph, unobserved.",
                )
            )
        if len(islands := self.graph.islands):
            notes.append(Note("islands", f"Sites without a neighbour: {listing(islands)}."))
        return tuple(dict.fromkeys(notes))

    def with_settings(self, **changes: Any) -> Self:
        """The same data under other settings.

        Parameters
        ----------
        **changes
            Any of `settings`: `boundary` and `fixed`; for presences also `variant` and `outside`.

        Returns
        -------
        Autologistic or AutoGaussian

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> model.with_settings(boundary="torus").n_links
        32
        """
        other = copy.copy(self)
        other._build(self._inputs, **self._changed_settings(changes))
        return other

    def _changed_settings(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        settings = {name: value for name, value in self.settings.items() if name != "names"}
        for name in changes.keys() - settings.keys():
            raise unknown("setting", name, settings)
        return settings | dict(changes)
