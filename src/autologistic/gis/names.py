"""Finding the column, band or layer that a user means."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from unicodedata import normalize

from autologistic.errors import InputError, listing, unknown
from autologistic.text import existing_file

_SHAPEFILE_NAME = 10
_QGIS_OPTIONS = {"layername", "layerid", "subset", "geometrytype"}


def plain(name: Any) -> str:
    """A name without case, accents, spaces, punctuation or Darwin Core's prefix.

    >>> plain("Occurrence status"), plain("Espèce")
    ('occurrencestatus', 'espece')
    """
    return re.sub(r"[\W_]", "", normalize("NFKD", str(name)).casefold().removeprefix("dwc:"))


def resolve(name: Any, choices: Iterable[Any], what: str = "column") -> Any:
    """The choice with this name; or the only one in other case, cut by a shapefile, or padded.

    >>> resolve("Temperature", ["fips", "TEMPERATUR"])
    'TEMPERATUR'
    >>> resolve("bio1", ["bio01", "bio19"])
    'bio01'
    """
    known = list(choices)
    if name in known:
        return name
    folded = str(name).strip().casefold()
    near = (
        [choice for choice in known if str(choice).casefold() == folded]
        or _cut_short(folded, known)
        or [choice for choice in known if _unpadded(choice) == _unpadded(folded)]
    )
    if len(near) == 1:
        return near[0]
    if near:
        raise InputError(f"The {what} '{name}' could be {listing(near)}. Use the exact name.")
    if any(
        re.sub(r"\d+", "0", _unpadded(c)) == re.sub(r"\d+", "0", _unpadded(folded)) for c in known
    ):
        # Another number is another variable, so the nearest name would be a harmful hint.
        raise InputError(f"There is no {what} '{name}'. Choose from {listing(known, 20)}.")
    raise unknown(what, name, known)


def _cut_short(folded: str, known: list[Any]) -> list[Any]:
    """The choices that a shapefile may have made of this name."""
    cut = folded.encode()[:_SHAPEFILE_NAME].decode(errors="ignore")
    near = [choice for choice in known if str(choice).casefold() == cut]
    # Names that are alike once cut get a number in place of their last letters.
    if near and f"{cut[:8]}_1" in (str(choice).casefold() for choice in known):
        numbered = re.compile(rf"{re.escape(cut[:8])}(_\d|\d\d)")
        near += [c for c in known if numbered.fullmatch(str(c).casefold()) and c not in near]
    return near


def _unpadded(name: Any) -> str:
    """The same for bio1, BIO01 and bio_1."""
    return re.sub(r"(?<=[^\W\d_])[ _]?0*(?=\d)", "", str(name).casefold())


def choose(name: Any, choices: list[str], what: str, file: str, way_out: str) -> str:
    """The named choice, or the only one. Several are never chosen among by their order."""
    if name is not None:
        return resolve(name, choices, f"{what} in {file} named")
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise InputError(f"{file} holds no {what} that can be read.")
    raise InputError(f"{file} has several {what}s: {listing(choices, 20)}. {way_out}")


def split_source(source: Any) -> tuple[Path, list[str]]:
    """A file, and what follows its name after colons: "climate.nc:tas:3"."""
    if "|" in str(source) and (named := _from_qgis(str(source))) is not None:
        return named
    pieces = str(source).split(":")
    for count in range(len(pieces), 0, -1):
        try:
            path = existing_file(":".join(pieces[:count]))
        except InputError:
            continue
        if count == len(pieces) or path.suffix or (path.is_dir() and len(pieces[0]) > 1):
            return path, pieces[count:]
    return existing_file(str(source)), []


def _from_qgis(source: str) -> tuple[Path, list[str]] | None:
    """The file and layer in "sites.gpkg|layername=grid", as QGIS names a layer's source."""
    file, *options = source.split("|")
    given = {key.casefold(): value for key, _, value in (each.partition("=") for each in options)}
    if not given.keys() & _QGIS_OPTIONS:
        return None
    path = existing_file(file)
    if chooses_rows := [key for key in ("subset", "geometrytype") if given.get(key)]:
        raise InputError(
            f"In QGIS, the layer of {path.name} is filtered ({chooses_rows[0]}="
            f"{given[chooses_rows[0]]}), which is not done here. Export the filtered layer to a "
            "file, or leave that part out to read every feature."
        )
    return path, [given["layername"]] if given.get("layername") else []
