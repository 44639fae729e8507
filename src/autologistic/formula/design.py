"""From a formula and a table to a design matrix that can be worked out again for a scenario."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing, unknown
from autologistic.formula.coding import Recipe, assemble, code_terms
from autologistic.formula.covariates import clean_covariate
from autologistic.formula.factors import Factor
from autologistic.formula.python import PythonTerm, StoredTerm
from autologistic.formula.syntax import Syntax, Term, parse_formula
from autologistic.formula.tokens import quote_column
from autologistic.formula.transforms import State
from autologistic.notes import Note, Notes


@dataclass(frozen=True, eq=False)
class Design:
    """A formula, worked out on the fitted sites.

    Attributes
    ----------
    columns
        The data columns that the right side reads.
    names
        One name for each column of `matrix`.
    terms
        Each term's label, and its columns of `matrix`.
    """

    formula: str
    response: str
    columns: tuple[str, ...]
    names: tuple[str, ...]
    matrix: Floats = field(repr=False)
    offset: Floats = field(repr=False)
    terms: dict[str, tuple[int, ...]]
    notes: Notes
    factors: Mapping[str, Factor] = field(repr=False)
    _syntax: Syntax = field(repr=False)
    _recipes: tuple[Recipe, ...] = field(repr=False)

    def evaluate(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The matrix and offset for other data, with the fitted scales, knots and categories."""
        _require(self.columns, frame)
        return assemble(self.factors, self._recipes, self._syntax.offsets, frame)

    @property
    def is_comparison(self) -> bool:
        """Whether the left side is one, such as `count > 0`."""
        return self._syntax.comparison is not None

    @property
    def categorical(self) -> tuple[str, ...]:
        """The data columns that hold categories."""
        found = (name for factor in self.factors.values() for name in factor.category_columns)
        return tuple(dict.fromkeys(found))

    @property
    def python_terms(self) -> tuple[str, ...]:
        """The factors that go beyond the listed functions."""
        beyond = (PythonTerm, StoredTerm)
        return tuple(text for text, f in self.factors.items() if isinstance(f.source, beyond))

    @property
    def stored(self) -> dict[str, Array]:
        """The values of loaded Python terms. A design rebuilt from this one must not run them."""
        sources = {text: factor.source for text, factor in self.factors.items()}
        return {text: term.values for text, term in sources.items() if isinstance(term, StoredTerm)}

    @property
    def single_factors(self) -> dict[str, Factor]:
        """The terms that are no interactions, by their labels."""
        pairs = zip(self.terms, self._syntax.terms, strict=True)
        return {label: self.factors[term[0]] for label, term in pairs if len(term) == 1}

    def curves(self, label: str) -> dict[str, tuple[int, ...]]:
        """The columns of a smooth; with `by=`, those of each class's curve, by its label."""
        classes, columns = self.single_factors[label].classes, self.terms[label]
        if classes is None or classes.levels is None:
            return {label: columns}
        parts = np.split(np.array(columns), len(classes.levels))
        return {
            f"{label}[{c}]": tuple(p.tolist()) for c, p in zip(classes.levels, parts, strict=True)
        }

    @property
    def groupings(self) -> tuple[str, ...]:
        """The data columns that only random intercepts read."""
        own, other = (
            {name for f in self.factors.values() if f.is_random == wanted for name in f.columns}
            for wanted in (True, False)
        )
        return tuple(name for name in self.columns if name in own - other)

    @property
    def needs(self) -> dict[str, list[str]]:
        """For each term, those that it cannot go without: its parts, and the classes of `by=`."""
        terms = dict(zip(self.terms, self._syntax.terms, strict=True))

        def is_part(low: Term, high: Term) -> bool:
            classes = self.factors[high[0]].classes if high else None
            gives_levels = classes is not None and _is_main_effect(low, classes, self.factors)
            return gives_levels or set() < set(low) < set(high)

        return {a: [b for b in terms if is_part(terms[b], terms[a])] for a in terms}

    def reading(self, column: str) -> list[str]:
        """The labels of the terms that read this column."""
        pairs = zip(self.terms, self._syntax.terms, strict=True)
        return [
            label for label, term in pairs if any(column in self.factors[t].columns for t in term)
        ]

    def formula_with(self, labels: Iterable[str]) -> str:
        """The formula that has only these of `terms`, beside the intercept and the offsets."""
        texts = dict(zip(self.terms, map(":".join, self._syntax.terms), strict=True))
        parts = [texts[label] for label in labels if label != "Intercept"]
        parts += [f"offset({text})" for text in self._syntax.offsets]
        if "Intercept" not in self.terms:
            parts.insert(0, "0")
        left = self.response if self._syntax.comparison else quote_column(self.response)
        return f"{left} ~ {' + '.join(parts) or '1'}"


def formula_columns(formula: str, columns: Iterable[object]) -> tuple[str, tuple[str, ...]]:
    """The response, and the columns that the right side needs, whether they exist or not.

    >>> formula_columns("y ~ log(wc2.1_bio_12) + `mean temp`", ["y", "wc2.1_bio_12"])
    ('y', ('wc2.1_bio_12', 'mean temp'))
    """
    syntax = parse_formula(formula)
    return syntax.response, _columns(_factors(syntax, columns, trusted=True))


def response_columns(formula: str) -> tuple[str, ...]:
    """The columns that the left side reads."""
    syntax = parse_formula(formula)
    return syntax.comparison.columns if syntax.comparison else (syntax.response,)


def compared(formula: str, frame: pd.DataFrame) -> pd.Series:
    """A left side such as `count > 0`, as 1 and 0; NaN where a column is empty.

    >>> compared("count > 0 ~ 1", pd.DataFrame({"count": [3, 0, None]})).tolist()
    [1.0, 0.0, nan]
    """
    test = parse_formula(formula).comparison
    assert test is not None
    _require(test.columns, frame)
    data = pd.DataFrame({name: clean_covariate(frame[name])[0].array for name in test.columns})
    known, values = data.notna().all(axis=1).to_numpy(), np.full(len(frame), np.nan)
    if known.any():
        values[known] = test.evaluate({name: np.asarray(data[name])[known] for name in data})
    return pd.Series(values, frame.index, name=test.text)


def clean_covariates(formula: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, Notes]:
    """The columns that the right side needs, NaN wherever a value is missing, and notes."""
    factors = _factors(parse_formula(formula), frame.columns, trusted=True)
    _require(_columns(factors), frame)
    declared = {name for factor in factors.values() for name in factor.declared_categories}
    cleaned = {n: clean_covariate(frame[n], categorical=n in declared) for n in _columns(factors)}
    table = pd.DataFrame({n: values.array for n, (values, _) in cleaned.items()}, index=frame.index)
    return table, tuple(note for _, notes in cleaned.values() for note in notes)


def build_design(
    formula: str,
    frame: pd.DataFrame,
    *,
    trusted: bool = True,
    stored: Mapping[str, Array] | None = None,
    bases: Mapping[str, State] | None = None,
) -> Design:
    """Work out the right side of `formula` on `frame`, which has no missing covariates.

    Unless `trusted`, the formula may use only columns, arithmetic and the listed functions;
    `stored` then gives the values of any factors that go beyond them, and these are not run.
    `bases` are those of the smooths, from a saved fit.

    >>> build_design("y ~ x + I(x**2)", pd.DataFrame({"x": [1, 2, 4]})).names
    ('Intercept', 'x', 'I(x**2)')
    """
    syntax = parse_formula(formula)
    factors = _factors(syntax, frame.columns, trusted=trusted, stored=stored or {})
    columns = _columns(factors)
    for name in set(response_columns(formula)) & set(columns):
        raise InputError(
            f"'{name}' is on both sides of the formula. Take it off the right side: "
            "the model adds the neighbours' presence by itself."
        )
    _require(columns, frame)
    if not len(frame):
        raise InputError("There are no sites to fit.")
    for text, basis in (bases or {}).items():
        factors[text].basis.update(basis)
    for text in (text for term in syntax.terms if len(term) > 1 for text in term):
        if factors[text].n_smoothed or factors[text].is_random:
            raise InputError(
                f"The term '{text}' is part of an interaction. Add it with '+'. For a smooth of "
                "two covariates write s(a, b), and for a curve in each class s(a, by=class)."
            )
    syntax, added = _with_levels_of_curves(syntax, factors)
    for factor in factors.values():
        factor.train(frame, (stored or {}).get(factor.text))
    for text in syntax.offsets:
        if factors[text].levels is not None or factors[text].width != 1:
            raise InputError(f"offset({text}) must be one number for each site.")
    coded = code_terms(syntax.terms, factors)
    recipes = tuple(recipe for columns_of_term in coded for recipe, _ in columns_of_term)
    names = tuple(name for columns_of_term in coded for _, name in columns_of_term)
    labels = [
        ":".join(factors[text].label for text in term) or "Intercept" for term in syntax.terms
    ]
    if len(set(names)) < len(names) or len(set(labels)) < len(labels):
        raise InputError(f"Two terms of '{formula}' have the same name. Rename one of the columns.")
    ends = np.cumsum([0, *map(len, coded)])
    terms = {label: tuple(range(ends[i], ends[i + 1])) for i, label in enumerate(labels)}
    matrix, offset = assemble(factors, recipes, syntax.offsets, frame)
    notes = (*dict.fromkeys(note for factor in factors.values() for note in factor.notes), *added)
    return Design(
        formula.strip(), syntax.response, columns, names, matrix, offset, terms, notes,
        factors, syntax, recipes,
    )  # fmt: skip


def _with_levels_of_curves(syntax: Syntax, factors: dict[str, Factor]) -> tuple[Syntax, Notes]:
    """Each curve of `s(x, by=class)` is centred, so the classes need levels of their own too."""
    terms, notes = list(syntax.terms), []
    for text, factor in list(factors.items()):
        classes = factor.classes
        if classes and not any(_is_main_effect(term, classes, factors) for term in terms):
            factors[classes.text] = Factor(classes.text, classes.columns, trusted=False)
            terms.insert(terms.index((text,)), (classes.text,))
            told = (
                f"The term '{classes.label}' was added, to give each curve of '{text}' its level."
            )
            notes.append(Note("term-added", told))
    return replace(syntax, terms=tuple(terms)), tuple(notes)


def _is_main_effect(term: Term, classes: Factor, factors: Mapping[str, Factor]) -> bool:
    if len(term) != 1 or (factor := factors[term[0]]).columns != classes.columns:
        return False
    return bool(factor.declared_categories) or factor.text == classes.text


def _factors(
    syntax: Syntax, columns: Iterable[object], *, trusted: bool, stored: Iterable[str] = ()
) -> dict[str, Factor]:
    known = {str(name) for name in columns}
    texts = (*syntax.factors, *syntax.offsets)
    return {text: Factor(text, known, trusted=trusted or text in stored) for text in texts}


def _columns(factors: Mapping[str, Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for factor in factors.values() for name in factor.columns))


def _require(columns: Sequence[str], frame: pd.DataFrame) -> None:
    for name in columns:
        if name not in frame.columns:
            raise unknown("column", name, frame.columns)
    if repeated := [name for name in columns if list(frame.columns).count(name) > 1]:
        raise InputError(f"The table has several columns called {listing(repeated)}. Rename them.")
