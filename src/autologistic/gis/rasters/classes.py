"""Columns of class codes that know their classes' names, and matching such columns by name.

The column holds the codes, so that a formula can say `cover == 41`. The names are kept as JSON in
the `name` of its categories. There they follow the column into subsets, copies and saved fits, and
they are dropped if the user gives it other codes.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from autologistic.errors import InputError, listing
from autologistic.gis.sites import Area, Sites, as_classes
from autologistic.notes import Note, Notes, caution

_NO_NAME = "(no name)"


def named(codes: Any, names: Mapping[int, str]) -> pd.Categorical:
    classes = as_classes(codes)
    text = json.dumps(dict(names), ensure_ascii=False) if names else None
    return classes.rename_categories(classes.categories.rename(text))


def names_of(column: pd.Series) -> dict[int, str]:
    """The name of each code; empty if the column came without names.

    >>> names_of(pd.Series(named([41.0, 11.0], {11: "water", 41: "forest"}))[:1])
    {11: 'water', 41: 'forest'}
    """
    try:
        return {int(code): name for code, name in json.loads(column.cat.categories.name).items()}
    except (AttributeError, TypeError, ValueError):
        return {}


def with_fitted_codes(area: Area, fitted: Sites, columns: Collection[str]) -> tuple[Area, Notes]:
    """Another study area, whose classes in `columns` have the codes that they had in a fit."""
    notes: Notes = ()
    for name in columns:
        if name in area.frame and name in fitted.frame and names_of(fitted.frame[name]):
            column, found = matched(area.frame[name], fitted.frame[name], f"the new '{name}'")
            area, notes = area._with_column(name, column), notes + found
    return area, notes


def matched(column: pd.Series, fitted: pd.Series, label: str) -> tuple[pd.Series, Notes]:
    """The column with the codes that classes of the same names have in `fitted`."""
    new, old = names_of(column), names_of(fitted)
    if not (new and old):
        text = (
            f"The classes of {label} were matched to the model's by their codes, since only one "
            "of the two names them."
        )
        return column, (Note("classes-by-code", text),) if new or old else ()
    used = sorted(column.dropna().unique().tolist())
    new = dict.fromkeys(used, _NO_NAME) | new
    codes = {code: _code_for(code, new, old, label) for code in used}
    notes = []
    if moved := [f"'{new[a]}' from {a} to {b}" for a, b in codes.items() if a != b]:
        text = (
            f"The classes of {label} have other codes than the model's, and were matched by "
            f"name: {_first(moved)}."
        )
        notes.append(Note("classes-renumbered", text))
    if respelt := [
        f"'{new[a]}' as '{old[b]}'"
        for a, b in codes.items()
        if b in old and _key(new[a]) != _key(old[b])
    ]:
        text = (
            f"Some classes of {label} have other names than the model's classes with the same "
            f"codes. They were matched by code: {_first(respelt)}. If these are not the same "
            "classes, recode the raster."
        )
        notes.append(caution("classes-renamed", text))
    values = column.astype(float).replace(codes)
    return pd.Series(named(values, old), column.index, name=column.name), tuple(notes)


def on_other_codes(column: pd.Series, fitted: pd.Series, label: str) -> Notes:
    """A caution for a layer in an expression, which works on the layer's own codes."""
    new, old = names_of(column), names_of(fitted)
    if not _are_renumbered(new, old):
        return ()
    text = (
        f"{label} gives its classes other codes than '{fitted.name}' does, and the expression "
        "uses those as they stand. To match the classes by name, give the layer alone, as in "
        f"\"{fitted.name} = layer('{label}')\"."
    )
    return (caution("classes-other-codes", text),)


def _code_for(code: int, new: Mapping[int, str], old: Mapping[int, str], label: str) -> int:
    same = [other for other, name in old.items() if _key(name) == _key(new[code])]
    if code in same:
        return code
    if len(same) == 1:
        return same[0]
    if same:
        raise InputError(
            f"The class '{new[code]}' of {label} could be any of the model's codes "
            f"{listing(same)}, which share that name. Recode the raster."
        )
    # Where the files number their classes alike, another name may be a translation.
    if code in old and _are_renumbered(new, old):
        raise InputError(
            f"The model has no class '{new[code]}', code {code} of {label}. Its classes are "
            f"{listing(old.values(), 20)}; recode or rename the new one as one of these."
        )
    return code


def _are_renumbered(new: Mapping[int, str], old: Mapping[int, str]) -> bool:
    """Whether a name that both have stands for another code."""
    pairs = {(code, _key(name)) for code, name in old.items()}
    known = {name for _, name in pairs}
    return any(
        _key(name) in known and (code, _key(name)) not in pairs for code, name in new.items()
    )


def _key(name: str) -> str:
    """The same for "Mixed Forest" and for "mixed_forest", as CF must write it."""
    return " ".join(name.casefold().replace("_", " ").split())


def _first(items: list[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)
