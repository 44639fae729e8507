"""From a formula's terms to the columns of its matrix."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import InputError
from autologistic.formula.factors import Factor
from autologistic.formula.syntax import Term

MOST_COLUMNS = 1_000

#: A column of the matrix is a product. Each part is a factor's text, and its level or column.
Recipe = tuple[tuple[str, int], ...]


def code_terms(
    terms: Sequence[Term], factors: Mapping[str, Factor]
) -> list[list[tuple[Recipe, str]]]:
    """The recipe and name of each column of each term."""
    sizes = {text: len(_own_columns(factor)) for text, factor in factors.items()}
    if sum(prod(sizes[text] for text in term) for term in terms) > MOST_COLUMNS:
        raise InputError(f"The formula gives over {MOST_COLUMNS:,} coefficients. Use fewer terms.")
    # Classes go without their first where another term spans it, but random intercepts never do.
    contrasted = iter(_contrasts([t for t in terms if not _is_random(t, factors)], factors))
    coded = []
    for term in terms:
        columns = [[(term[0], "")]] if _is_random(term, factors) else next(contrasted)
        coded.append(
            [
                (sum((p for p, _ in parts), ()), ":".join(n for _, n in parts) or "Intercept")
                for column in columns
                for parts in product(*(_parts(factors[text], level) for text, level in column))
            ]
        )
    return coded


def _is_random(term: Term, factors: Mapping[str, Factor]) -> bool:
    return any(factors[text].is_random for text in term)


def _parts(factor: Factor, level: str) -> list[tuple[Recipe, str]]:
    """The columns of one factor. `level` is formulaic's name for one of its classes, if any."""
    if not level:
        return _own_columns(factor)
    assert factor.levels is not None
    contrast, _, position = level.rpartition(".")
    name = f"{factor.label}[{contrast and 'T.'}{factor.levels[int(position)]}]"
    return [(((factor.text, int(position)),), name)]


def _own_columns(factor: Factor) -> list[tuple[Recipe, str]]:
    text, label = factor.text, factor.label
    if factor.levels is not None:
        return [(((text, at),), f"{label}[{level}]") for at, level in enumerate(factor.levels)]
    if (classes := factor.classes) and classes.levels:
        return [
            (((text, i), (_classes_key(text), at)), f"{label}[{level}][{i + 1}]")
            for at, level in enumerate(classes.levels)
            for i in range(factor.width)
        ]
    if factor.width == 1:
        return [(((text, 0),), label)]
    return [(((text, i),), f"{label}[{i + 1}]") for i in range(factor.width)]


def _classes_key(text: str) -> str:
    """Where a recipe finds the classes of a smooth with `by=`."""
    return f"{text} by"


def _contrasts(
    terms: Sequence[Term], factors: Mapping[str, Factor]
) -> list[list[list[tuple[str, str]]]]:
    """For each term, its columns as (factor, level): formulaic picks a set of full rank."""
    if all(factors[text].levels is None for term in terms for text in term):
        return [[[(text, "") for text in term]] for term in terms]
    from formulaic import Formula

    # Stand-ins keep the user's names and levels away from formulaic's parser.
    aliases = {text: f"f{position}" for position, text in enumerate(factors)}
    texts = {alias: text for text, alias in aliases.items()}
    stand_ins = {
        aliases[text]: pd.Categorical([0], range(len(factor.levels))) if factor.levels else [1.0]
        for text, factor in factors.items()
    }
    formula = Formula(
        [":".join(map(aliases.__getitem__, t)) or "1" for t in terms], _ordering="none"
    )
    structure = formula.get_model_matrix(pd.DataFrame(stand_ins), context={}).model_spec.structure
    part = re.compile(r"(f\d+)(?:\[([T.\d]+)\])?")
    return [
        [[(texts[alias], level) for alias, level in part.findall(name)] for name in term.columns]
        for term in structure
    ]


def assemble(
    factors: Mapping[str, Factor],
    recipes: Sequence[Recipe],
    offsets: Sequence[str],
    frame: pd.DataFrame,
) -> tuple[Floats, Floats]:
    factors = {**factors, **{_classes_key(t): f.classes for t, f in factors.items() if f.classes}}
    values = {text: factor.evaluate(frame) for text, factor in factors.items()}
    matrix, offset = np.ones((len(frame), len(recipes))), np.zeros(len(frame))
    for position, recipe in enumerate(recipes):
        for text, index in recipe:
            part = values[text]
            matrix[:, position] *= part[:, index] if factors[text].levels is None else part == index
    for text in offsets:
        offset += values[text][:, 0]
    return matrix, offset
