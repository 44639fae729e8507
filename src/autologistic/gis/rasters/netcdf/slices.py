"""Choosing maps from a variable that has further axes, such as time and depth."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from autologistic.errors import InputError
from autologistic.gis.rasters.bands import MOST_BANDS, band_number, chosen_bands, example
from autologistic.notes import Note, Notes

# Along a longer axis, maps are chosen by number alone.
_MOST_NAMED = 100_000


@dataclass(frozen=True)
class Slice:
    """One map: its position along each further axis, and the name of its column."""

    index: tuple[int, ...]
    name: str
    label: str
    notes: Notes = ()


def chosen_slices(
    array: Any, name: str, label: str, selectors: list[str], every: bool
) -> list[Slice]:
    """The maps that the selectors leave open. The array's last dimensions are y and x."""
    axes, count = _further_axes(array), prod(array.shape[:-2])
    names = _names(array, name, count) if count <= _MOST_NAMED else []
    by_name = len(selectors) == 1 and selectors[0] in names
    all_open = every and not selectors and count <= MOST_BANDS
    if names and (len(axes) <= 1 or by_name or all_open):
        numbers = [number - 1 for number in chosen_bands(names, selectors, every, label)]
    elif len(selectors) == len(axes):
        steps = [
            band_number(selector, _texts(array, axis), size, f"The axis '{axis}' of {label}") - 1
            for selector, (axis, size) in zip(selectors, axes.items(), strict=True)
        ]
        numbers = [int(np.ravel_multi_index(steps, list(axes.values())))]
    else:
        sizes = " and ".join(f"'{axis}' ({size:,} steps)" for axis, size in axes.items())
        order = " along each, in that order" if len(axes) > 1 else ""
        raise InputError(
            f"Besides x and y, {label} runs along {sizes}. Choose a step{order}, as in "
            f"{example(label, ':'.join('1' * len(axes)))}."
        )
    return [_slice(array, n, name if selectors else names[n], label) for n in numbers]


def _further_axes(array: Any) -> dict[Any, int]:
    """Those that leave a choice, with their lengths."""
    return {axis: array.sizes[axis] for axis in array.dims[:-2] if array.sizes[axis] > 1}


def _slice(array: Any, number: int, name: str, label: str) -> Slice:
    index = tuple(map(int, np.unravel_index(number, array.shape[:-2])))
    steps = {axis: index[array.dims.index(axis)] for axis in _further_axes(array)}
    label += "".join(f":{step + 1}" for step in steps.values())
    if len(steps) <= 1:
        return Slice(index, name, label)
    where = " and ".join(_place(array, axis, step) for axis, step in steps.items())
    return Slice(index, name, label, (Note("slice-taken", f"{label} is the map at {where}."),))


def _place(array: Any, axis: Any, step: int) -> str:
    if axis not in array.coords:
        return f"step {step + 1} of {axis}"
    return f"{axis} {array[axis][step].to_numpy()} {array[axis].attrs.get('units', '')}".strip()


def _names(array: Any, name: str, count: int) -> list[str]:
    if count == 1:
        return [name]
    # rioxarray keeps a GeoTIFF's band names in long_name.
    given = [str(text) for text in np.ravel(array.attrs.get("long_name", ""))]
    for texts in (*(_texts(array, axis) for axis in _further_axes(array)), given):
        if len(set(texts)) == len(texts) == count:
            return texts
    return [f"{name}_{number}" for number in range(1, count + 1)]


def _texts(array: Any, axis: Any) -> list[str]:
    """The names of the steps along an axis, if its coordinates are text."""
    if axis not in array.coords or array[axis].dtype.kind not in "OU":
        return []
    labels = array[axis].to_numpy()
    return list(map(str, labels)) if all(isinstance(text, str) for text in labels) else []
