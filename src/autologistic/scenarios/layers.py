"""The layers of a scenario: finding their files, and reading them at the sites."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.formula.covariates import clean_covariate
from autologistic.gis import StudyArea
from autologistic.gis.covariates import Layer, named_layers
from autologistic.gis.hints import Hints
from autologistic.gis.rasters import classes
from autologistic.neighborhood.ids import locate
from autologistic.notes import Notes

PLACEHOLDER = "{model}"


@dataclass(frozen=True, eq=False)
class ScenarioLayer:
    """A raster or an array. Once `read`, its source is a Series over the area's ids."""

    label: str
    source: Any = field(repr=False)
    path: Path | None = None
    notes: Notes = ()
    crs: Any = None
    nodata: float | None = None
    #: Whether it came with others, unnamed; and then its band, if its file has several.
    is_stacked: bool = False
    position: int | None = None
    #: Whether an expression computes with it, and so with its own class codes.
    is_operand: bool = False

    @classmethod
    def of(cls, source: Any) -> "ScenarioLayer":
        if not isinstance(source, str | os.PathLike):
            name = getattr(source, "name", None)
            return cls("the values given" if name is None else f"the values of {name}", source)
        text = os.fsdecode(source)
        return cls(text, text, Path(_file_part(text)).absolute())

    def for_model(self, model: str) -> "ScenarioLayer":
        if self.path is None or PLACEHOLDER not in self.label:
            return self
        own = ScenarioLayer.of(self.label.replace(PLACEHOLDER, model))
        return replace(own, is_operand=self.is_operand)

    def read(
        self, area: StudyArea, *, categorical: bool = False, covariate: str | None = None
    ) -> "ScenarioLayer":
        """Its values at the sites. Classes get the codes that they have in `covariate`."""
        ids, source, notes = area.frame.index, self.source, self.notes
        if isinstance(source, pd.Series):
            values = _by_id(source, ids)
        elif isinstance(source, np.ndarray | list | tuple):
            if np.shape(source) != (len(ids),):
                raise InputError(
                    f"A layer of shape {np.shape(source)} does not give one value for each of the "
                    f"{len(ids):,} sites."
                )
            values = pd.Series(source, ids)
        else:
            hints = Hints(self.crs, nodata=self.nodata)
            found = Layer(source, self.position).at_sites(area, hints, categorical=categorical)
            values = pd.Series(found.column, ids)
            # Gaps are counted where they are filled, over the model's own sites.
            notes = tuple(n for n in found.notes if n.code != "coverage")
        is_raster = not isinstance(source, pd.Series | np.ndarray | list | tuple)
        if is_raster or classes.names_of(values):
            if categorical and covariate is not None:
                values, matching = self._matched(values, area.frame[covariate])
                notes += matching
            # Plain codes are left alone when the scenario is read a second time.
            values = values.astype(float)
        cleaned, _ = clean_covariate(values.rename(self.label), categorical=categorical)
        return replace(self, source=cleaned, notes=notes)

    def _matched(self, values: pd.Series, fitted: pd.Series) -> tuple[pd.Series, Notes]:
        if self.is_operand:
            return values, classes.on_other_codes(values, fitted, self.label)
        return classes.matched(values, fitted, self.label)


def by_covariate(given: Any, what: str, hints: Hints) -> dict[str, ScenarioLayer]:
    """From a mapping; or from a stack, a pattern or a list, under the names of bands and files."""
    if isinstance(given, Mapping | pd.DataFrame):
        return {str(column): ScenarioLayer.of(source) for column, source in given.items()}
    files = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, str | os.PathLike) for each in files):
        raise InputError(
            f"{what} must be files, or name each covariate, as in {{'temp': ...}}; got "
            f"{type(given).__name__}."
        )
    found = {}
    for name, layer in named_layers(given, hints).items():
        whole = ScenarioLayer.of(layer.source)
        label = whole.label if layer.position is None else f"{whole.label}:{name}"
        found[name] = replace(whole, label=label, is_stacked=True, position=layer.position)
    return found


def stacks_by_model(*stacks: Any) -> dict[str, list[Any]]:
    """For each model that `{model}` stands for in the paths of stacks, its own; else nothing."""
    paths = [os.fsdecode(s) if isinstance(s, str | os.PathLike) else "" for s in stacks]
    patterns = [ScenarioLayer.of(path) for path in paths if PLACEHOLDER in path]
    return {
        model: [
            path.replace(PLACEHOLDER, model) or stack
            for path, stack in zip(paths, stacks, strict=True)
        ]
        for model in (matching_models(patterns) if patterns else ())
    }


def matching_models(patterns: Sequence[ScenarioLayer]) -> list[str]:
    """The names that `{model}` stands for. Each must have a file for every pattern."""
    found = {_file_part(layer.label): _models(_file_part(layer.label)) for layer in patterns}
    models = sorted(set().union(*found.values()))
    for pattern, present in found.items():
        if not present:
            raise InputError(f"No file matches '{pattern}'. Check the folder and the spelling.")
        if missing := [model for model in models if model not in present]:
            raise InputError(
                f"There is no '{pattern}' for {listing(missing)}, which the scenario's other files "
                "cover. Add the files, or move those of that model away."
            )
    if len(models) == 1:
        raise InputError(
            f"Only '{models[0]}' matches {listing(found)}, and an ensemble needs two models or "
            f"more. For one, write its name in place of {PLACEHOLDER}."
        )
    return models


def _models(pattern: str) -> set[str]:
    parts = str(Path(pattern)).split(PLACEHOLDER)
    first, *others = map(re.escape, parts)
    named = re.compile(first + "(?P<model>.+)" + "(?P=model)".join(others))
    files = glob.glob("*".join(map(glob.escape, parts)))  # noqa: PTH207 (it may be absolute)
    return {
        match["model"] for file in files if (match := named.fullmatch(file)) and match.groupdict()
    }


def _file_part(source: str) -> str:
    """The path in "path" or "path:band"."""
    if "\0" in source or not source.strip():
        raise InputError(f"{source!r} is not the name of a file.")
    match = re.fullmatch(r"(.+?\.\w+):[^/\\]+", source)
    return os.path.expanduser(match[1] if match else source)  # noqa: PTH111 (it never raises)


def _by_id(values: pd.Series, ids: pd.Index) -> pd.Series:
    if values.index.equals(ids):
        return values
    rows = locate(ids, values.index) if values.index.is_unique else np.full(len(ids), -1)
    if (rows < 0).all():
        raise InputError(
            f"The index of a layer ({listing(values.index, 3)}) must hold each site's id once "
            f"({listing(ids, 3)}). Set its index, or give an array in the area's order."
        )
    return values.iloc[rows].set_axis(ids).where(rows >= 0)
