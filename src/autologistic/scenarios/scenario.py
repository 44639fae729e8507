"""Scenarios: how the covariates change."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from autologistic.errors import InputError, listing, unknown
from autologistic.formula.syntax import column_name
from autologistic.formula.tokens import QUOTED, check_text
from autologistic.gis import StudyArea
from autologistic.gis.hints import Hints
from autologistic.scenarios.changes import Change, Delta, Formula, Replacement
from autologistic.scenarios.layers import (
    PLACEHOLDER,
    ScenarioLayer,
    by_covariate,
    matching_models,
    stacks_by_model,
)
from autologistic.text import FilePath

Stack: TypeAlias = FilePath | Sequence[FilePath]


class Scenario:
    """Other values for some of a model's covariates. The rest are held at their baseline.

    Parameters
    ----------
    name
        Used in titles and file names.
    changes, **expressions
        For each covariate, a number or an expression on the study area's columns. All expressions
        see the baseline, never each other's results. ``layer("future.tif:bio1")`` stands for a
        raster's values at the sites; ``{model}`` in its path makes an ensemble of the files found.

    Examples
    --------
    >>> Scenario("warmer", temp="temp + 2", days="minimum(days * 1.1, 365)")
    <Scenario 'warmer': temp = temp + 2; days = minimum(days * 1.1, 365)>
    """

    name: str
    members: tuple["Scenario", ...] = ()

    def __init__(
        self,
        name: str,
        changes: Mapping[str, str | float] | None = None,
        /,
        **expressions: str | float,
    ) -> None:
        self.name = check_text(name, "name of a scenario")
        given = {**_mapping({} if changes is None else changes, "changes"), **expressions}
        self._set({column: _formula(self.name, column, text) for column, text in given.items()})

    @classmethod
    def from_layers(
        cls,
        name: str,
        layers: Mapping[str, Any] | pd.DataFrame | Stack,
        *,
        crs: Any = None,
        nodata: float | None = None,
    ) -> "Scenario":
        """Replace covariates by other layers, in the same units.

        Parameters
        ----------
        name : str
        layers : mapping, or a stack
            For each covariate, a raster (``"path"``, ``"path:band"`` or an xarray object), a Series
            with the area's ids, or an array in the area's order. A file of many bands, a
            pattern or a list of files is matched to the covariates by the names of its bands.
        crs, nodata : optional
            For rasters that do not declare them.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import autologistic as al
        >>> al.Scenario.from_layers("2080", {"temp": "future.tif"})
        <Scenario '2080': temp replaced by future.tif>
        """
        if models := stacks_by_model(layers):
            own = (cls.from_layers(m, *s, crs=crs, nodata=nodata) for m, s in models.items())
            return cls.ensemble(name, own)
        found = by_covariate(layers, "layers", Hints(crs, nodata=nodata))
        changes = {column: Replacement((layer,)) for column, layer in found.items()}
        return cls._of(name, changes)._assuming(crs, nodata)

    @classmethod
    def from_change(
        cls,
        name: str,
        *,
        past: Mapping[str, Any] | Stack,
        future: Mapping[str, Any] | Stack,
        ratio: str | Collection[str] = (),
        crs: Any = None,
        nodata: float | None = None,
    ) -> "Scenario":
        """Add a climate model's change to the observed baseline, which cancels the model's bias.

        Parameters
        ----------
        name : str
        past, future
            For each covariate, the same model's layer for the two periods, as in `from_layers`.
            ``{model}`` in the paths makes an ensemble of the files found.
        ratio
            The covariates, such as rain, that are multiplied by future / past. The others get
            future − past added.
        crs, nodata
            For rasters that do not declare them.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import autologistic as al
        >>> al.Scenario.from_change("2080", past={"t": "a.tif"}, future={"t": "b.tif"}).description
        't shifted by the difference between b.tif and a.tif'
        """
        if models := stacks_by_model(past, future):
            own = (
                cls.from_change(m, past=p, future=f, ratio=ratio, crs=crs, nodata=nodata)
                for m, (p, f) in models.items()
            )
            return cls.ensemble(name, own)
        hints = Hints(crs, nodata=nodata)
        then, later = by_covariate(past, "past", hints), by_covariate(future, "future", hints)
        if unpaired := sorted(set(then) ^ set(later)):
            raise InputError(
                f"Scenario '{name}' needs both a past and a future for {listing(unpaired)}."
            )
        ratios = [ratio] if isinstance(ratio, str) else list(ratio)
        for column in ratios:
            if column not in then:
                raise unknown("covariate for ratio called", column, then)
        changes = {c: Delta((then[c], later[c]), c in ratios) for c in then}
        return cls._of(name, changes)._assuming(crs, nodata)

    @classmethod
    def ensemble(cls, name: str, members: Iterable["Scenario"]) -> "Scenario":
        """Scenarios of equal weight, such as one for each climate model.

        Parameters
        ----------
        name : str
        members : two or more scenarios

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import autologistic as al
        >>> members = [al.Scenario(f"+{rise}", temp=f"temp + {rise}") for rise in (1, 3)]
        >>> len(al.Scenario.ensemble("warmer", members).members)
        2
        """
        scenario = cls.__new__(cls)
        scenario.name, scenario._changes = check_text(name, "name of a scenario"), {}
        scenario.members = tuple(members)
        if len(scenario.members) < 2 or not all(isinstance(m, Scenario) for m in scenario.members):
            raise InputError(f"The ensemble '{name}' needs a list of two or more scenarios.")
        if nested := [member.name for member in scenario.members if member.members]:
            raise InputError(f"{listing(nested)} is an ensemble itself; list its .members instead.")
        check_names(scenario.members)
        return scenario

    @classmethod
    def parse(cls, text: str, *, crs: Any = None, nodata: float | None = None) -> "Scenario":
        """Read a scenario as the command line takes it.

        Parameters
        ----------
        text : str
            ``NAME: COLUMN = EXPRESSION; COLUMN = EXPRESSION``, or ``NAME: STACK`` as in
            `from_layers`.
        crs, nodata : optional
            For rasters that do not declare them.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import autologistic as al
        >>> al.Scenario.parse("warm and dry: temp = temp + 2; rain = 0.9 * rain").name
        'warm and dry'
        """
        form = "Write it as 'NAME: COLUMN = EXPRESSION; COLUMN = EXPRESSION', or 'NAME: FILE'."
        name, _, body = check_text(text, "scenario").partition(":")
        if name.strip() and re.fullmatch(r"[^=]*\.[A-Za-z]\w*\s*", body):
            return cls.from_layers(name, body.strip(), crs=crs, nodata=nodata)
        parts = re.findall(rf"(?:`[^`]*`|{QUOTED}|[^;\n])+", body)
        changes: dict[str, str | float] = {}
        for part in filter(str.strip, parts):
            match = re.fullmatch(r"\s*(`[^`]*`|[^=]*?)\s*=(?!=)(.*)", part, re.DOTALL)
            column = column_name(match[1]) if match else None
            if match is None or column is None:
                raise InputError(f"Cannot read the scenario '{text}'. {form}")
            if column in changes:
                raise InputError(f"The scenario '{name}' sets '{column}' twice. Keep one.")
            changes[column] = match[2]
        if not changes or not name.strip():
            raise InputError(f"Cannot read the scenario '{text}'. {form}")
        return cls(name, changes)._assuming(crs, nodata)

    @property
    def description(self) -> str:
        """The scenario in words."""
        changes = "; ".join(change.describe(column) for column, change in self._changes.items())
        if not self.members:
            return changes
        if changes:
            names = ", ".join(member.name for member in self.members)
            return f"mean of {len(self.members)} models ({names}), each with {changes}"
        each = "; ".join(f"{member.name} ({member.description})" for member in self.members)
        return f"mean of {len(self.members)} members: {each}"

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.description}>"

    @property
    def _files(self) -> tuple[Path, ...]:
        changes = (change for one in self.members or [self] for change in one._changes.values())
        return tuple(layer.path for change in changes for layer in change.layers if layer.path)

    @classmethod
    def _of(cls, name: str, changes: Mapping[str, Change]) -> "Scenario":
        scenario = cls.__new__(cls)
        scenario.name = check_text(name, "name of a scenario")
        scenario._set(dict(changes))
        return scenario

    def _set(self, changes: dict[str, Change]) -> None:
        if not changes:
            raise InputError(
                f"The scenario '{self.name}' changes nothing. Name a covariate and its new value, "
                "as in temp='temp + 2'."
            )
        self._changes = changes
        layers = [layer for change in changes.values() for layer in change.layers]
        patterns = [layer for layer in layers if PLACEHOLDER in layer.label]
        if patterns:
            self.members = tuple(self._for_model(model) for model in matching_models(patterns))

    def _for_model(self, model: str) -> "Scenario":
        member = self._with_layers(lambda column, layer: layer.for_model(model))
        member.name = model
        return member

    def _assuming(self, crs: Any, nodata: float | None) -> "Scenario":
        return self._with_layers(lambda column, layer: replace(layer, crs=crs, nodata=nodata))

    def _within(self, area: StudyArea) -> "Scenario":
        """Without those layers of a stack that are no column of the area."""
        other = copy(self)
        if self.members:
            other.members = tuple(member._within(area) for member in self.members)
            return other
        other._changes = {}
        for name, change in self._changes.items():
            with suppress(InputError):
                if any(layer.is_stacked for layer in change.layers):
                    area.column(name)
                other._changes[name] = change
        if not other._changes:
            raise InputError(
                f"None of its layers ({listing(self._changes)}) has the name of a covariate "
                f"({listing(area.frame.columns, 12)}). Pair them yourself, as in "
                "\"NAME: temp = layer('future.tif:1')\"."
            )
        return other

    def _with_layers(self, convert: Callable[[str, ScenarioLayer], ScenarioLayer]) -> "Scenario":
        """A copy in which each layer is `convert(covariate, layer)`."""
        other = copy(self)
        if self.members:
            other.members = tuple(member._with_layers(convert) for member in self.members)
        else:
            other._changes = {
                column: replace(change, layers=tuple(convert(column, one) for one in change.layers))
                for column, change in self._changes.items()
            }
        return other


def as_scenarios(scenarios: Iterable[Scenario | str] | Scenario | str) -> tuple[Scenario, ...]:
    given = [scenarios] if isinstance(scenarios, Scenario | str) else scenarios
    result = tuple(map(as_scenario, given))
    check_names(result)
    return result


def as_scenario(scenario: object) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str):
        return Scenario.parse(scenario)
    raise InputError(
        f"Expected one scenario, such as al.Scenario('warmer', temp='temp + 2'); got {scenario!r}."
    )


def check_names(scenarios: Iterable[Scenario]) -> None:
    names = [scenario.name for scenario in scenarios]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"Several scenarios are called {listing(repeated)}. Give each its own name; to change "
            "several covariates in one scenario, join the changes with ';'."
        )


def _mapping(given: object, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            f"{what} must name each covariate, as in {{'temp': ...}}; got {type(given).__name__}."
        )
    return {str(column): value for column, value in given.items()}


def _formula(scenario: str, column: str, text: object) -> Formula:
    if isinstance(text, Real):
        return Formula.of(repr(float(text)))
    if not isinstance(text, str):
        raise InputError(
            f"In scenario '{scenario}', '{column}' must be a number or an expression such as "
            f"'{column} + 2'. For rasters and arrays use Scenario.from_layers."
        )
    if re.fullmatch(r"\s*[+][\d.]+\s*", text):
        raise InputError(
            f"In scenario '{scenario}', '{text.strip()}' would set '{column}' to that number "
            f"everywhere. To add it, write '{column} {text.strip()}'."
        )
    return Formula.of(text)
