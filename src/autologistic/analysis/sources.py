"""From the command line's or an analysis file's words to a study area."""

import glob
import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from autologistic.errors import InputError, listing, warn, warnings_left_to_summary
from autologistic.gis import StudyArea, read
from autologistic.gis.building import UNLINKED
from autologistic.gis.covariates import is_pattern, matching_rasters
from autologistic.gis.hints import split_nodata
from autologistic.gis.reading import is_of_rasters
from autologistic.inputs.hidden import is_visit_table
from autologistic.notes import serious

OF_ANY_FILE = ("crs", "encoding", "decimal", "nodata")
OF_ROWS = ("species", "species_column", "presence_column", "presence_xy", "where", "event")


def read_area(
    data: str,
    reading: Mapping[str, Any],
    response: str | None = None,
    visits: Any = None,
    reader: Callable[..., StudyArea] = read,
) -> StudyArea:
    """Read `data`. A lone file of records without a name gives the column `response`.

    The options that are meant for a table of `visits` are left to the model.
    """
    of_visits = keywords_of_visits(reading, visits)
    keywords = {k: v for k, v in reading.items() if k in OF_ANY_FILE or k not in of_visits}
    for key in ("xy", "presence_xy"):
        if key in keywords:
            keywords[key] = coordinate_pair(keywords[key], key)
    if "presence" in keywords:
        keywords["presence"] = presence_sources(keywords["presence"], response or "present")
    if "group_records" in keywords:
        lone = None if "presence" in keywords else response
        keywords["group_records"] = presence_sources(
            keywords["group_records"], lone or "detections"
        )
    if isinstance(keywords.get("covariates"), str | list):
        given = keywords["covariates"]
        named = map(_named, [given] if isinstance(given, str) else given)
        keywords["covariates"] = [path if name is None else {name: path} for name, path in named]
    if "mask" in keywords:
        keywords["mask"] = mask_of(keywords["mask"])
    if own := keywords.pop("layer_nodata", None):
        keywords["nodata"] = {"*": keywords.get("nodata"), **own}
    name, path = _named(data)
    source: Any = path if name is None else {name: path}
    if "crs" not in of_visits:
        return reader(source, **keywords)
    # `read` has not seen the visits, so it cannot tell that the CRS went unused.
    with warnings_left_to_summary():
        area = reader(source, **keywords)
    area = replace(area, notes=tuple(note for note in area.notes if note.code != "crs-unused"))
    warn(serious(area.notes))
    return area


def is_of_cells(data: str) -> bool:
    return is_of_rasters(_named(data)[1])


def read_grid(grid: str, covariates: Any, reading: Mapping[str, Any]) -> StudyArea:
    """The places to map on. The options that chose or linked the plots are not theirs."""
    own = {name: reading[name] for name in (*OF_ANY_FILE, "mask") if name in reading}
    name, path = _named(grid)
    layers = _layers(covariates or ())
    # The grid may be one of the covariates, and is then read once, under that one's name.
    same = [each for each in layers if Path(each[1]).absolute() == Path(path).absolute()]
    name = name or next((each for each, _ in same), None)
    if others := [each for each in layers if each not in same]:
        own["covariates"] = [file if key is None else f"{key}={file}" for key, file in others]
    source = path if name is None else f"{name}={path}"
    if "xy" in reading and not is_of_cells(source):
        with suppress(InputError):  # The grid need not name its coordinates as the plots do.
            return read_area(source, {**own, "xy": reading["xy"], "neighbors": UNLINKED})
    return read_area(source, {**own, "neighbors": UNLINKED})


def _layers(covariates: Any) -> list[tuple[str | None, str]]:
    if isinstance(covariates, Mapping):
        return list(covariates.items())
    named = map(_named, [covariates] if isinstance(covariates, str) else covariates)
    return [
        (name, file)
        for name, path in named
        for file in (matching_rasters(path) if is_pattern(path) else [path])
    ]


def keywords_of_visits(reading: Mapping[str, Any], visits: Any) -> dict[str, Any]:
    """Those options of reading that a table of `visits` takes.

    Beside a file of records, the choice of species and rows is that file's.
    """
    try:
        if not is_visit_table(visits):
            return {}
    except InputError:  # It is no file, so the model will look for a column of this name.
        return {}
    has_records = "presence" in reading or "group_records" in reading
    names = (*OF_ANY_FILE, *(() if has_records else OF_ROWS))
    keywords = {name: reading[name] for name in names if name in reading}
    if "presence_xy" in keywords:
        keywords["presence_xy"] = coordinate_pair(keywords["presence_xy"], "presence_xy")
    if isinstance(keywords.get("nodata"), Mapping):
        keywords["nodata"] = split_nodata(keywords["nodata"])[0]
    return keywords


def coordinate_pair(given: Any, key: str) -> tuple[str, str]:
    if len(given) != 2:
        flag = key.replace("_", "-")
        raise InputError(f"{key} (--{flag}) takes two columns, X,Y; got {listing(given)}.")
    return given[0], given[1]


def mask_of(given: Any) -> Any:
    """A box, if it is given as numbers; else the file."""
    if isinstance(given, str):
        if not re.fullmatch(r"[-+−\d.eE\s]*,[-+−\d.eE\s,]*", given) or Path(given).exists():
            return given
        given = given.replace("−", "-").split(",")
    elif not isinstance(given, list):
        return given
    try:
        west, south, east, north = box = tuple(map(float, given))
        valid = south < north and west != east and all(map(math.isfinite, box))
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            "As a box, mask (--mask) takes four numbers, WEST,SOUTH,EAST,NORTH, with the south "
            f"below the north; got {listing(given)}."
        )
    return box


def presence_sources(given: Any, response: str | None = None) -> dict[str, str]:
    """Each presence file by its column's name. Patterns such as `ranges/*.shp` are expanded."""
    if isinstance(given, Mapping):
        return dict(given)
    found: list[tuple[str | None, str]] = []
    for name, path in map(_named, [given] if isinstance(given, str) else given):
        matches = [path] if name or "*" not in path else sorted(glob.glob(path))  # noqa: PTH207
        if not matches:
            raise InputError(f"No file matches '{path}'. Check the folder and the spelling.")
        found += [(name, match) for match in matches]
    lone = response if len(found) == 1 else None
    names = [name or lone or Path(path).stem for name, path in found]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Several presence files are called {listing(repeated)}. Use NAME=FILE.")
    return {name: path for name, (_, path) in zip(names, found, strict=True)}


def _named(text: str) -> tuple[str | None, str]:
    name, sign, path = text.partition("=")
    if not sign or not name or os.path.exists(text) or set("/\\|") & set(name):  # noqa: PTH110
        return None, text
    return name.strip(), path.strip()
