"""The formulas of a dynamic model, in which the terms of the last map stand as columns of ones."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from autologistic.arrays import Integers
from autologistic.dynamic.lags import DISPERSAL, NEIGHBORS, ONE
from autologistic.errors import InputError, listing
from autologistic.formula.design import Design
from autologistic.formula.syntax import parse_formula, split_formula

FIRST, COLONIZATION, EXTINCTION = "first", "colonization", "extinction"
#: The left side that makes a formula of colonization or extinction a whole formula.
STATE = "_state_"

_CALL = re.compile(r"`[^`]*`|(?<![\w.])(neighbou?rs|dispersal)\s*\(([^()]*)\)")
_COLUMN = re.compile(r"neighbors\(\)|dispersal\((?:range ?= ?)?(.*)\)")


def lag_of_column(name: str) -> int:
    if not _COLUMN.fullmatch(name):
        return ONE
    return NEIGHBORS if name.startswith("n") else DISPERSAL


def lag_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if lag_of_column(name) != ONE]


def whole_formula(part: str, text: object) -> str:
    """A right side as `build_design` takes it: `neighbors()` becomes a column of that name."""
    if not isinstance(text, str):
        raise InputError(f"{part} must be a formula, such as '~ 1'; got {text!r}.")

    def quoted(call: re.Match[str]) -> str:
        if call[1] is None:
            return call[0]
        argument = " ".join(call[2].split())
        if call[1] == "dispersal":
            return f"`dispersal({argument})`"
        if argument:
            raise InputError(
                f"'{call[0]}' takes nothing in its brackets: it counts over the links of the study "
                "area. Choose those with neighbors= (--neighbors)."
            )
        return "`neighbors()`"

    formula = f"{STATE} ~ {_CALL.sub(quoted, split_formula(text)[1])}"
    syntax = parse_formula(formula)
    inner = [each for each in syntax.factors if not _COLUMN.fullmatch(each.strip("`"))]
    for factor in (*inner, *syntax.offsets):
        if lag_columns(re.findall(r"`([^`]*)`", factor)):
            raise InputError(
                f"In {part}, '{as_written(factor)}' has a term of the last map inside a function. "
                "neighbors() and dispersal() can stand alone, or times a covariate, as in "
                "neighbors():temp."
            )
    for term in syntax.terms:
        if len(both := lag_columns(factor.strip("`") for factor in term)) > 1:
            raise InputError(f"In {part}, {listing(both)} are multiplied. Add them with '+'.")
    return formula


def as_written(formula: str) -> str:
    """Undo `whole_formula`.

    >>> as_written(whole_formula("colonization", "~ temp + neighbours( )"))
    '~ temp + neighbors()'
    """

    def bare(name: re.Match[str]) -> str:
        return name[1] if _COLUMN.fullmatch(name[1]) else name[0]

    return re.sub(r"`([^`]*)`", bare, formula.removeprefix(f"{STATE} "))


def refuse_lags(part: str, formula: str) -> None:
    if any(call[1] for call in _CALL.finditer(formula)):
        raise InputError(
            f"The {part} cannot have neighbors() or dispersal(), which describe the last map. Put "
            "them in colonization= (--colonization) or extinction= (--extinction)."
        )


def lags_of(design: Design) -> Integers:
    """For each column of the design, the term of the last map that multiplies it."""
    found = np.full(len(design.names), ONE, dtype=np.int64)
    for name in lag_columns(design.columns):
        for label in design.reading(name):
            found[list(design.terms[label])] = lag_of_column(name)
    return found


@dataclass(frozen=True)
class LagTerms:
    """Which terms of the last map the formulas have, and any range that they give."""

    counts_neighbors: bool
    disperses: bool
    given_range: float | None

    @classmethod
    def of(cls, designs: Mapping[str, Design]) -> "LagTerms":
        names = {name for design in designs.values() for name in lag_columns(design.columns)}
        calls = sorted(name for name in names if lag_of_column(name) == DISPERSAL)
        ranges = {_range_in(call) for call in calls}
        if len(ranges) > 1:
            raise InputError(f"A model has one range of dispersal, unlike {listing(calls)}.")
        return cls(len(names) > len(calls), bool(calls), ranges.pop() if ranges else None)


def _range_in(call: str) -> float | None:
    found = _COLUMN.fullmatch(call)
    assert found is not None
    if not found[1]:
        return None
    if not re.fullmatch(r"\d*\.?\d+(e-?\d+)?|\d+\.", found[1]) or not float(found[1]) > 0:
        raise InputError(
            f"Cannot read '{call}'. Write dispersal() to estimate the range, or dispersal(5) for "
            "a range of 5 km."
        )
    return float(found[1])
