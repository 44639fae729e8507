"""An analysis as a TOML file. Every key is checked, so that a misspelt one cannot pass unseen."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from autologistic.analysis.options import KeyType, analysis_keywords, keys_of
from autologistic.analysis.setup import Instructions
from autologistic.errors import InputError, concerning, listing, unknown
from autologistic.gis.hints import split_nodata
from autologistic.scenarios.scenario import Scenario

FORMAT_VERSION = 1
_MOST_BYTES, _MOST_LEVELS = 10 * 2**20, 20

Keys = Mapping[str, tuple[KeyType, ...]]
_SECTIONS = ("data", "model", "fit", "projection", "batch")
_TOP: Keys = {"format_version": ("integer",), **keys_of(""), **dict.fromkeys(_SECTIONS, ("table",))}
_SCENARIO: Keys = {
    "name": ("text",),
    "changes": ("table",),
    **dict.fromkeys(("layers", "past", "future"), ("text", "table of text")),
    "ratio": ("text", "list of text"),
    "member": ("list",),
}
# For each type of key: the types that tomllib gives, and the words for it in a message.
_TYPES: dict[KeyType, tuple[tuple[type, ...], str]] = {
    "text": ((str,), "text in quotes"),
    "path": ((str,), "text in quotes"),
    "integer": ((int,), "a whole number"),
    "number": ((int, float), "a number"),
    "switch": ((bool,), "true or false"),
    "list": ((list,), "a list"),
    "list of text": ((list,), "a list"),
    "table": ((dict,), "a table"),
    "table of text": ((dict,), "a table"),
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
    tables = top | {
        name: _check(top[name], keys_of(name), f"[{name}]") for name in _SECTIONS if name in top
    }
    data = tables.get("data", {})
    _require(data, "source", "[data]")
    _require(tables.get("model", {}), "formula", "[model]")
    if isinstance(data.get("nodata"), dict):
        common, data["layer_nodata"] = split_nodata(data.pop("nodata"))
        data |= {} if common is None else {"nodata": common}
    tables["scenario"] = [_scenario(table) for table in top.get("scenario", [])]
    tables["out"] = Path(top.get("out", f"{path.stem}-results"))
    return Instructions(**analysis_keywords(tables), file=path.absolute())


def _scenario(table: Any) -> Scenario:
    table = _check(table, _SCENARIO, "[[scenario]]")
    _require(table, "name", "each [[scenario]]")
    name = table.pop("name")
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


def _check(table: Any, keys: Keys, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table; got {table!r}.")
    for key, value in table.items():
        if key not in keys:
            raise unknown(f"key in {where} called", key, keys)
        matching = [kind for kind in keys[key] if type(value) in _TYPES[kind][0]]
        if not matching:
            wanted = " or ".join(_TYPES[kind][1] for kind in keys[key])
            hint = " Write [[scenario]], with two brackets." if key == "scenario" else ""
            raise InputError(f"In {where}, {key} must be {wanted}; got {value!r}.{hint}")
        if matching[0] in ("list of text", "table of text"):
            _check_texts(key, value.values() if isinstance(value, dict) else value)
    return dict(table)


def _check_texts(key: str, items: Iterable[Any]) -> None:
    for item in items:
        if not isinstance(item, str):
            raise InputError(
                f"Each entry of {key} must be text in quotes; got {item!r}. "
                'A name that holds a dot needs quotes too: "wc2.1_bio_1" = "future.tif".'
            )


def _require(table: Mapping[str, Any], key: str, where: str) -> None:
    if key not in table:
        raise InputError(f'{where} needs {key} = "...".')
