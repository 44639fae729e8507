"""A user's presences and absences with the model of them."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, require_count, warn
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.model.boundaries import close_graph
from autologistic.model.model import Model
from autologistic.model.parameters import parameter_vector
from autologistic.model.simulation import simulate
from autologistic.model.variants import variant_named
from autologistic.sampling import bits
from autologistic.seeds import stream

_MOST_SIMULATED_VALUES = 2**31


class Specification(Modelled):
    """A model of presence and absence. `Autologistic` adds the constructors and the work."""

    _family = "presence"
    core: Model

    def _build(self, given: Inputs, variant: str, boundary: str, outside: Any, fixed: Any) -> None:
        if not isinstance(outside, Real) or not 0 <= float(outside) <= 1:
            raise InputError(
                f"outside must be 0 (absent), 1 (present) or between; got {outside!r}."
            )
        if outside and boundary != "fixed":
            raise InputError(f"outside applies only to boundary='fixed', not to '{boundary}'.")
        closed = close_graph(given.area.graph, boundary)
        detection = None if given.visits is None else given.visits.detection
        if detection is not None and (closed.shared or closed.given is not None):
            raise InputError(
                f"The '{boundary}' boundary reads the true state of the edge sites, which "
                "imperfect detection hides. Use 'free', 'fixed' or 'torus'."
            )
        core = Model(
            *(given.y, given.matrix, given.offset, given.names, closed, {}),
            shrinkable=given.shrinkable,
            variant=variant_named(variant),
            outside=float(outside),
            detection=detection,
        )
        self._adopt(given, core, fixed)

    def _changed_settings(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        # An outside belongs to the fixed boundary, and goes with it.
        dropped = {"outside": 0.0} if changes.get("boundary", "fixed") != "fixed" else {}
        return super()._changed_settings(dropped | dict(changes))

    def __repr__(self) -> str:
        return (
            f"<Autologistic: {self.formula or listing(self.param_names)}; {self.variant}, "
            f"{self.boundary} boundary, {self.n_sites:,} sites, {self.n_links:,} links>"
        )

    @property
    def detection(self) -> str | None:
        """The formula of detection; None if presence is taken as seen without error."""
        return None if self._inputs.visits is None else self._inputs.visits.formula

    @property
    def variant(self) -> str:
        """The variant's name."""
        return self.core.variant.name

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that, with the same data, make this model again."""
        held = {"outside": self.core.outside, "fixed": dict(self.core.fixed)}
        names = {"names": list(self.core.slope_names)} if self.design is None else {}
        return {"variant": self.variant, "boundary": self.boundary, **held, **names}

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
