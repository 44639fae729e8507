"""From the text of flags to the values that an analysis file would hold."""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import autologistic as al
from autologistic.analysis.options import COMMANDS, analysis_keywords


def keywords_of(command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `al.Analysis` that a command's flags ask for."""
    tables: dict[str, Any] = {}
    for option in COMMANDS[command]:
        value = given[option.name]
        is_off = value is False and option.opposite is None
        if option.section is None or value is None or value == [] or is_off:
            continue
        table = tables
        for name in filter(None, option.section.split(".")):
            table = table.setdefault(name, {})
        value = _PARSERS[option.name](value) if option.name in _PARSERS else value
        if option.name == "nodata":
            table |= value
        else:
            # --option adds to the table that --bootstrap and --effort have begun.
            table[option.key] = table[option.key] | value if option.key in table else value
    return analysis_keywords(tables)


def _pairs(texts: Iterable[str], flag: str, form: str, *, last: bool = False) -> dict[str, str]:
    """NAME=VALUE texts as a mapping. With `last`, the name may itself hold a '='."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = map(str.strip, text.rpartition("=") if last else text.partition("="))
        if not name or not value:
            raise al.InputError(f"{flag} takes {form}; got '{text}'.")
        if name in found:
            raise al.InputError(f"{flag} sets '{name}' twice. Keep one.")
        found[name] = value
    return found


def _value(text: str) -> Any:
    """A number, true or false, a list or a table as TOML writes them; anything else is text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for read in (int, float, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            return read(text)
        except (ValueError, RecursionError):
            pass
    return text


def _named_values(texts: list[str], flag: str, *, last: bool = False) -> dict[str, Any]:
    return {key: _value(text) for key, text in _pairs(texts, flag, "NAME=VALUE", last=last).items()}


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _covariates(texts: list[str], flag: str = "--covariate") -> dict[str, str] | list[str]:
    named = all("=" in text and not Path(text).exists() for text in texts)
    return _pairs(texts, flag, "NAME=RASTER") if named else texts


def _where(texts: list[str], flag: str = "--where") -> dict[str, list[str]]:
    # `year>2000` becomes `year=>2000`, a column with the value ">2000".
    texts = [text if "=" in text else re.sub("(?=[<>])", "=", text, count=1) for text in texts]
    kept = _pairs(texts, flag, "COL=VALUE,VALUE")
    return {column: _parts(values) for column, values in kept.items()}


def _nodata(texts: list[str]) -> dict[str, Any]:
    """Two keywords of reading: the value for all files, and those for single layers."""
    found: dict[str, Any] = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            raise al.InputError(f"--nodata takes a number, or NAME=NUMBER; got '{text}'.") from None
        if name:
            found.setdefault("layer_nodata", {})[name.strip()] = number
        else:
            found["nodata"] = number
    return found


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "covariate": _covariates,
    "grid_covariate": lambda texts: _covariates(texts, "--grid-covariate"),
    "holdout": lambda texts: _where(texts, "--holdout"),
    "xy": _parts,
    "presence_xy": _parts,
    "where": _where,
    "nodata": _nodata,
    "fixed": lambda texts: _named_values(texts, "--fixed", last=True),
    "option": lambda texts: _named_values(texts, "--option"),
    "threshold": _value,
}
