"""A user's data with the model of it: the record that the folders above take."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, require_count, unknown, warn
from autologistic.formula.design import Design
from autologistic.gis import StudyArea
from autologistic.inputs.record import Inputs
from autologistic.model.boundaries import close_graph
from autologistic.model.model import Model
from autologistic.model.parameters import parameter_vector
from autologistic.model.simulation import simulate
from autologistic.model.variants import variant_named
from autologistic.neighborhood import Neighborhood
from autologistic.notes import Note, Notes
from autologistic.sampling import bits
from autologistic.seeds import stream

_MOST_SIMULATED_VALUES = 2**31


class Specification:
    """`Autologistic` adds the constructors and the work. `core` is all that an estimator sees."""

    @classmethod
    def _of(cls, given: Inputs, **settings: Any) -> Self:
        model = cls.__new__(cls)
        model._build(given, **settings)
        return model

    def _build(self, given: Inputs, variant: str, boundary: str, outside: Any, fixed: Any) -> None:
        if not isinstance(outside, Real) or not 0 <= float(outside) <= 1:
            raise InputError(
                f"outside must be 0 (absent), 1 (present) or between; got {outside!r}."
            )
        if outside and boundary != "fixed":
            raise InputError(f"outside applies only to boundary='fixed', not to '{boundary}'.")
        if fixed is not None and not isinstance(fixed, Mapping):
            raise InputError(f"fixed must map parameter names to values; got {fixed!r}.")
        for array in (given.y, given.matrix, given.offset):
            array.flags.writeable = False
        closed = close_graph(given.area.graph, boundary)
        parts = given.y, given.matrix, given.offset, given.names, variant_named(variant), closed
        detection = None if given.visits is None else given.visits.detection
        if detection is not None and (closed.shared or closed.given is not None):
            raise InputError(
                f"The '{boundary}' boundary reads the true state of the edge sites, which "
                "imperfect detection hides. Use 'free', 'fixed' or 'torus'."
            )
        core = Model(*parts, float(outside), {}, detection=detection, shrinkable=given.shrinkable)
        names = core.names
        if len(set(names)) < len(names):
            raise InputError("'eta' names the dependence. Rename the covariate of that name.")
        values = parameter_vector(fixed or {}, names, np.zeros(len(names)))
        held = {name: float(values[names.index(name)]) for name in fixed or {}}
        self._inputs, self.core = given, replace(core, fixed=held)

    def __repr__(self) -> str:
        return (
            f"<Autologistic: {self.formula or listing(self.param_names)}; {self.variant}, "
            f"{self.boundary} boundary, {self.n_sites:,} sites, {self.n_links:,} links>"
        )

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
    def formula(self) -> str | None:
        """None for a model made of arrays."""
        return None if self.design is None else self.design.formula

    @property
    def detection(self) -> str | None:
        """The formula of detection; None if presence is taken as seen without error."""
        return None if self._inputs.visits is None else self._inputs.visits.formula

    @property
    def y(self) -> Floats:
        """1, 0, or NaN where a site was not surveyed. With `detection`, 1 is a record."""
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
    def variant(self) -> str:
        """The variant's name."""
        return self.core.variant.name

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
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that, with the same data, make this model again."""
        held = {"outside": self.core.outside, "fixed": dict(self.core.fixed)}
        names = {"names": list(self.core.slope_names)} if self.design is None else {}
        return {"variant": self.variant, "boundary": self.boundary, **held, **names}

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

    def with_response(self, y: Any) -> Self:
        """The same model of other responses.

        Parameters
        ----------
        y : array or Series
            One for each site of `area`, or for each row of a table of visits. A Series of the
            sites is matched by id.

        Returns
        -------
        Autologistic

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> float(model.with_response([0] * 15 + [1]).y.sum())
        1.0
        """
        other = copy.copy(self)
        other._inputs = self._inputs.with_response(y)
        visits = other._inputs.visits
        other.core = replace(
            self.core, y=other._inputs.y, detection=visits.detection if visits else None
        )
        return other

    def with_settings(self, **changes: Any) -> Self:
        """The same data under other settings.

        Parameters
        ----------
        **changes
            Any of `variant`, `boundary`, `outside` and `fixed`.

        Returns
        -------
        Autologistic

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> model.with_settings(boundary="torus").n_links
        32
        """
        settings = {name: value for name, value in self.settings.items() if name != "names"}
        for name in changes.keys() - settings.keys():
            raise unknown("setting", name, settings)
        if changes.get("boundary", "fixed") != "fixed":
            settings["outside"] = 0.0
        other = copy.copy(self)
        other._build(self._inputs, **(settings | changes))
        return other

    def _params(self, params: Any) -> Floats:
        """All the parameters. Those that are held fixed may be left out."""
        names, fixed = self.param_names, self.core.fixed
        free = [name for name in names if name not in fixed]
        if isinstance(params, list | tuple | np.ndarray) and len(params) == len(free):
            params = dict(zip(free, params, strict=True))
        return parameter_vector(params, names, np.array([fixed.get(n, np.nan) for n in names]))

    def _simulate(
        self,
        params: Floats,
        size: int,
        seed: int,
        method: str = "auto",
        max_sweeps: int | None = None,
        given_surveyed: bool = False,
        observed: bool = False,
    ) -> Array:
        require_count("size", size)
        if max_sweeps is not None:
            require_count("max_sweeps", max_sweeps)
        if size * self.n_sites > _MOST_SIMULATED_VALUES:
            raise InputError(
                f"{size:,} maps of {self.n_sites:,} sites would take more than 8 GiB. Simulate "
                "them in several calls, each with its own seed."
            )
        rng = stream(seed, "simulate")
        family = self.core.plain_law(params)
        family = family.given(self.y) if given_surveyed else family
        drawn = simulate(family, params, bits.blocks_for(size), rng, method, max_sweeps)
        warn(drawn.warnings)
        maps = bits.unpack(drawn.words)[:size]
        if observed and family.detection is not None:
            return family.detection.simulate(params[family.alphas], maps, rng)
        # Wide enough that sums and 2 * y - 1 do not overflow.
        return maps.astype(np.int32)
