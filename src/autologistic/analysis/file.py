"""An analysis as a TOML file. Every key is checked, so that a misspelt one cannot pass unseen."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from autologistic.analysis.setup import Instructions
from autologistic.errors import InputError, concerning, listing, unknown
from autologistic.gis.hints import split_nodata
from autologistic.scenarios.scenario import Scenario

FORMAT_VERSION = 1
_MOST_BYTES, _MOST_LEVELS = 10 * 2**20, 20

Kinds = dict[str, tuple[type, ...]]
_TEXT, _NUMBER, _TABLE, _TEXTS = (str,), (int, float), (dict,), (str, list)
_SECTIONS: dict[str, Kinds] = {
    "data": {
        **dict.fromkeys(("source", "id", "join", "neighbors", "unlisted"), _TEXT),
        **dict.fromkeys(("encoding", "decimal", "species_column", "presence_column"), _TEXT),
        **dict.fromkeys(("layer", "crs"), (str, int)),
        **dict.fromkeys(("on", "categorical", "edge", "coast", "mask", "species", "event"), _TEXTS),
        **dict.fromkeys(("binary", "link_islands"), (bool,)),
        **dict.fromkeys(("xy", "presence_xy"), (list,)),
        **dict.fromkeys(("covariates", "presence"), (str, list, dict)),
        "group_records": (str, dict),
        "where": _TABLE,
        "snap": _NUMBER,
        "nodata": (int, float, dict),
        "coarsen": (int,),
    },
    "model": {
        **dict.fromkeys(("formula", "variant", "boundary", "detection", "visits", "site"), _TEXT),
        "outside": (str, int, float),
        "fixed": _TABLE,
    },
    "fit": {"method": _TEXT, "options": _TABLE, "cross_validate": (bool,)},
    "projection": {"clamp": (bool,), "interval": _NUMBER, "threshold": (str, int, float)},
    "batch": {"species": _TEXTS, "maps": (bool,), "include_untrusted": (bool,)},
}
_TOP: Kinds = {
    **dict.fromkeys(("format_version", "seed"), (int,)),
    **dict.fromkeys(("title", "out", "outline"), _TEXT),
    **dict.fromkeys(_SECTIONS, _TABLE),
    "scenario": (list,),
}
_SCENARIO: Kinds = {
    "name": _TEXT,
    "changes": _TABLE,
    **dict.fromkeys(("layers", "past", "future"), (str, dict)),
    "ratio": _TEXTS,
    "member": (list,),
}
_DATA_TEXTS = (
    *("covariates", "presence", "group_records", "categorical"),
    *("on", "xy", "presence_xy", "species", "event"),
)
_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a decimal number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


def read_analysis(path: Path) -> Instructions:
    """Paths inside the file are taken from the working folder."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Name a .toml file.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"'{path.name}' is too large to be an analysis file. Name a .toml file.")
    with concerning(path.name):
        return _analysis(_parse(content), path)


def _parse(content: bytes) -> dict[str, Any]:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"It is not valid TOML: {error}. Text needs quotes, and a Windows path single ones: "
            "'C:\\maps\\trees.shp'."
        ) from None


def _analysis(top: dict[str, Any], path: Path) -> Instructions:
    version = top.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"It has format {version}, and this version reads format {FORMAT_VERSION}. "
            "Upgrade autologistic."
        )
    _check_depth(top)
    _check(top, _TOP, "the top of the file")
    if version != FORMAT_VERSION:
        raise InputError(f"Start the file with the line: format_version = {FORMAT_VERSION}")
    data, model, fit, projection, batch = (
        _check(top.get(name, {}), kinds, f"[{name}]") for name, kinds in _SECTIONS.items()
    )
    for key in _DATA_TEXTS:
        _check_texts(data, key)
    if isinstance(data.get("nodata"), dict):
        common, data["layer_nodata"] = split_nodata(data.pop("nodata"))
        data |= {} if common is None else {"nodata": common}
    _check_texts(batch, "species")
    source, formula = _need(data, "source", "[data]"), _need(model, "formula", "[model]")
    return Instructions(
        data=source,
        reading=data,
        formula=formula,
        model=model,
        scenarios=tuple(map(_scenario, top.get("scenario", []))),
        batch=batch if "batch" in top else None,
        out=Path(top.get("out", f"{path.stem}-results")),
        file=path.absolute(),
        **{key: top[key] for key in ("title", "seed", "outline") if key in top},
        **fit,
        **projection,
    )


def _scenario(table: Any) -> Scenario:
    table = _check(table, _SCENARIO, "[[scenario]]")
    name = _need(table, "name", "each [[scenario]]")
    for key in ("layers", "past", "future", "ratio"):
        _check_texts(table, key)
    if set(table) == {"changes"}:
        return Scenario(name, table["changes"])
    if set(table) == {"layers"}:
        return Scenario.from_layers(name, table["layers"])
    if set(table) - {"ratio"} == {"past", "future"}:
        return Scenario.from_change(name, **table)
    if set(table) == {"member"}:
        return Scenario.ensemble(name, map(_scenario, table["member"]))
    raise InputError(
        f"The scenario '{name}' needs one of: changes; layers; past and future; "
        f"[[scenario.member]] tables. It has {listing(table) or 'none'}."
    )


def _check_depth(top: dict[str, Any]) -> None:
    """No valid file comes near the limit, and Python cannot follow tables nested without end."""
    level: list[Any] = [top]
    for _ in range(_MOST_LEVELS):
        groups = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise InputError(
            f"Its tables or lists are nested more than {_MOST_LEVELS} deep. Check their names: "
            "each member of an ensemble is a [[scenario.member]], and has no members of its own."
        )


def _check(table: Any, kinds: Kinds, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table; got {table!r}.")
    for key, value in table.items():
        if key not in kinds:
            raise unknown(f"key in {where} called", key, kinds)
        if type(value) not in kinds[key]:
            wanted = " or ".join(_WORDS[kind] for kind in kinds[key])
            hint = " Write [[scenario]], with two brackets." if key == "scenario" else ""
            raise InputError(f"In {where}, {key} must be {wanted}; got {value!r}.{hint}")
    return dict(table)


def _check_texts(table: Mapping[str, Any], key: str) -> None:
    value = table.get(key, ())
    for item in value.values() if isinstance(value, dict) else value:
        if not isinstance(item, str):
            raise InputError(
                f"Each entry of {key} must be text in quotes; got {item!r}. "
                'A name that holds a dot needs quotes too: "wc2.1_bio_1" = "future.tif".'
            )


def _need(table: dict[str, Any], key: str, where: str) -> Any:
    if key not in table:
        raise InputError(f'{where} needs {key} = "...".')
    return table.pop(key)
