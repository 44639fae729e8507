"""One factor of a formula: a column, an expression, a spline or a set of categories."""

import ast
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Array, Floats
from autologistic.errors import InputError, listing
from autologistic.formula.covariates import clean_covariate
from autologistic.formula.expression import Expression, NotListedError
from autologistic.formula.python import PythonTerm, StoredTerm
from autologistic.formula.smooths import is_process
from autologistic.formula.syntax import column_name, random_group
from autologistic.formula.tokens import BY, SMOOTH, function_name, quote_column
from autologistic.formula.transforms import (
    STRAIGHT_BEYOND,
    TRANSFORMS,
    State,
    apply_transform,
    read_options,
)
from autologistic.notes import Note

MOST_LEVELS, MOST_GROUPS = 200, 900
_RESERVED = ("Intercept", "eta")


class Factor:
    """Reads its text once, learns from the fitted data in `train`, and is then only read."""

    def __init__(self, text: str, columns: Collection[str], *, trusted: bool) -> None:
        name, group = column_name(text), random_group(text)
        self.text, self.is_random = text, group is not None
        self.label = text if name is None else f"`{name}`" if name in _RESERVED else name
        self.levels: tuple[Any, ...] | None = None
        self.width = 1
        #: For a smooth with `by=`: the classes that each have a curve of their own.
        self.classes: Factor | None = None
        self.notes: list[Note] = []
        self._states: dict[str, State] = {}
        self._text_columns: set[str] = set()
        self.source: Expression | PythonTerm | StoredTerm
        try:
            known = columns if name is None else [name]
            source = f"C({group})" if group else text
            self.source = Expression.parse(source, known, [*TRANSFORMS, "C"])
        except NotListedError:
            if not trusted:
                raise
            self.source = PythonTerm(text, columns)
        if self.n_smoothed:
            self.classes = self._classes_of_smooth(columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.source.columns

    @property
    def is_spline(self) -> bool:
        return any(function_name(call) in STRAIGHT_BEYOND for call in self._calls())

    @property
    def n_smoothed(self) -> int:
        """How many covariates it is a penalised smooth of; 0 if it is none."""
        return sum(len(call.args) for call in self._calls() if function_name(call) == SMOOTH)

    @property
    def fades(self) -> bool:
        """Whether it is a smooth that returns to its mean far from the data, not going straight."""
        return self.n_smoothed > 0 and is_process(self.basis)

    @property
    def names_its_basis(self) -> bool:
        return self.n_smoothed > 0 and "bs" in (k.arg for k in self._calls()[0].keywords)

    @property
    def basis(self) -> State:
        """What a smooth has learnt. Another processor might find other eigenvectors."""
        return self._states.setdefault(ast.dump(self._calls()[0]), {})

    @property
    def declared_categories(self) -> tuple[str, ...]:
        """The column, if the factor is C(column) or has `by=C(column)`."""
        if self.classes:
            return self.classes.declared_categories
        call = self._category_call()
        return self.columns if call and isinstance(call.args[0], ast.Name) else ()

    @property
    def category_columns(self) -> tuple[str, ...]:
        return (*self.declared_categories, *sorted(self._text_columns))

    def train(self, frame: pd.DataFrame, stored: Array | None = None) -> None:
        """Learn scales, knots and levels. With `stored` values, a Python term is never run."""
        data = self._clean(frame, self.notes)
        if stored is not None and isinstance(self.source, PythonTerm):
            self.source = StoredTerm(self.text, data, stored)
        self._text_columns = {name for name in data if data[name].dtype.kind != "f"}
        if self.n_smoothed:
            self._check_smoothed_columns(data)
        values = self._values(data)
        if isinstance(self.source, PythonTerm):
            self.source.check_site_by_site(data, values)
        self.width = values.shape[1] if values.ndim == 2 else 1
        declared = self._category_call() or column_name(self.text) in self._text_columns
        if declared or values.dtype.kind not in "biuf":
            self.levels = self._find_levels(values, data)
        elif self.is_spline and not self.n_smoothed:
            self.notes.append(
                Note(
                    "straight-beyond",
                    f"Beyond the fitted range, '{self.label}' goes on as a straight line.",
                )
            )

    def _classes_of_smooth(self, columns: Collection[str]) -> "Factor | None":
        assert isinstance(self.source, Expression)
        call, aliases = self._calls()[0], self.source.aliases
        if any(isinstance(each, ast.Constant) for each in call.args):
            raise InputError(
                f"In '{self.text}', s() takes covariates, and its options by name. For a larger "
                "or smaller basis write s(temp, k=20)."
            )
        match next((each.value for each in call.keywords if each.arg == BY), None):
            case None:
                return None
            case ast.Name(id=name) if name in aliases:
                return Factor(quote_column(aliases[name]), columns, trusted=False)
            case ast.Call(ast.Name(id="C"), [ast.Name(id=name)], []) if name in aliases:
                return Factor(f"C({quote_column(aliases[name])})", columns, trusted=False)
        raise InputError(f"In '{self.text}', by= takes a column of classes, without quotes.")

    def _check_smoothed_columns(self, data: pd.DataFrame) -> None:
        if self.classes:
            self.classes.train(data)
            if self.classes.levels is None:
                raise InputError(
                    f"In '{self.text}', by= needs classes, and '{self.classes.label}' holds "
                    f"numbers. If they are codes, write by=C({self.classes.text}). For a curve "
                    "that changes with a number, smooth the two together: s(a, b)."
                )
        assert isinstance(self.source, Expression)
        for each in self._calls()[0].args:
            name = self.source.aliases.get(each.id) if isinstance(each, ast.Name) else None
            if name in self._text_columns:
                raise InputError(
                    f"'{name}' holds classes, which have no order for '{self.text}' to smooth "
                    f"along. For an effect of each class write {quote_column(name)}, or "
                    f"(1 | {quote_column(name)}) to shrink them towards their mean."
                )

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Numbers with a column for each of `width`; for categories, positions in `levels`."""
        values = self.raw_values(frame)
        return self._numbers(values, frame) if self.levels is None else self._codes(values, frame)

    def raw_values(self, frame: pd.DataFrame) -> Array:
        return self._values(self._clean(frame, []))

    def _clean(self, frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
        data = {}
        for name in self.columns:
            categorical = name in self._text_columns or name in self.declared_categories
            data[name], found = clean_covariate(frame[name], categorical=categorical)
            notes.extend(found)
            if data[name].isna().any():
                raise InputError(
                    f"Column '{name}' has no value at sites "
                    f"{listing(frame.index[data[name].isna()])}. Fill them in, or leave them out."
                )
        return pd.DataFrame({name: data[name].array for name in data}, index=frame.index)

    def _values(self, data: pd.DataFrame) -> Array:
        if isinstance(self.source, Expression):
            arrays = {name: np.asarray(data[name]) for name in data}
            values = self.source.evaluate(arrays, self._transform)
        else:
            values = self.source.evaluate(data)
        if values.ndim == 0:
            return np.full(len(data), values)
        if values.ndim > 2 or len(values) != len(data):
            raise InputError(f"'{self.text}' does not give one value for each site.")
        return values

    def _transform(self, call: ast.Call, values: Array) -> Any:
        assert isinstance(self.source, Expression)
        name = function_name(call)
        if name not in ("scale", "standardize", "center") and call is not self.source.tree:
            raise ValueError(f"{name}() must be a term of its own; use ':' for an interaction")
        if name == "C":
            return values
        state = self._states.setdefault(ast.dump(call), {})
        options = [each for each in call.keywords if name != SMOOTH or each.arg != BY]
        return apply_transform(ast.Call(call.func, call.args, options), values, state)

    def _calls(self) -> list[ast.Call]:
        tree = self.source.tree if isinstance(self.source, Expression) else None
        return [tree] if isinstance(tree, ast.Call) else []

    def _category_call(self) -> ast.Call | None:
        return next((call for call in self._calls() if function_name(call) == "C"), None)

    def _find_levels(self, values: Array, data: pd.DataFrame) -> tuple[Any, ...]:
        if values.ndim != 1 or pd.isna(values).any():
            raise InputError(f"'{self.text}' does not give one category for each site.")
        seen = [_plain(value) for value in pd.unique(values)]
        most = MOST_GROUPS if self.is_random else MOST_LEVELS
        if len(seen) > most or len(seen) < 2:
            raise InputError(
                f"'{self.label}' has {len(seen):,} categories ({listing(seen, 4)}); a term needs "
                f"2 to {most}. Group them, or leave the term out."
            )
        order, reference = self._category_options()
        if order is None and len(self.columns) == 1:
            order = list(getattr(data[self.columns[0]].dtype, "categories", []))
        levels = [level for level in dict.fromkeys(map(_plain, order or [])) if level in seen]
        levels += sorted(set(seen) - set(levels), key=lambda level: (isinstance(level, str), level))
        if reference is None:
            return tuple(levels)
        first = [level for level in levels if str(level) == str(_plain(reference))][:1]
        if not first:
            raise InputError(
                f"In '{self.text}', there is no category '{reference}'. "
                f"Choose from {listing(levels, 20)}."
            )
        return (*first, *(level for level in levels if level not in first))

    def _category_options(self) -> tuple[list[Any] | None, Any]:
        call = self._category_call()
        if call is None:
            return None, None
        keywords, arguments = list(call.keywords), call.args[1:]
        match arguments:
            case [ast.Call() as coding] if function_name(coding).lower().endswith("treatment"):
                keywords += [*coding.keywords, *(ast.keyword("base", a) for a in coding.args)]
                arguments = []
        try:
            _, options = read_options(ast.Call(call.func, [], keywords))
            order = options.pop("levels", None)
            reference = options.pop("reference", options.pop("base", None))
            if not options and not arguments:
                return order and list(dict.fromkeys(order)), reference
        except (ValueError, TypeError):
            pass
        raise InputError(
            f"Cannot read the options in '{self.text}'. "
            "Write C(column), C(column, reference='forest') or C(column, levels=[...])."
        )

    def _numbers(self, values: Array, frame: pd.DataFrame) -> Floats:
        if values.dtype.kind not in "biuf":
            raise InputError(f"'{self.label}' must be numbers, but holds {listing(values, 3)}.")
        numbers = values.astype(np.float64).reshape(len(frame), -1)
        bad = np.asarray(~np.isfinite(numbers).all(axis=1))
        if bad.any():
            raise InputError(
                f"'{self.label}' is infinite or undefined at {bad.sum():,} of {len(bad):,} sites "
                f"({listing(frame.index[bad])}). Correct the values, or use a function that is "
                "defined for all of them, such as log1p(x) for log(x) where x can be 0."
            )
        return numbers

    def _codes(self, values: Array, frame: pd.DataFrame) -> Array:
        assert self.levels is not None
        found, distinct = pd.factorize(values, use_na_sentinel=False)
        known = {str(level): position for position, level in enumerate(self.levels)}
        codes = np.array([known.get(str(_plain(value)), -1) for value in distinct])[found]
        # A group that the fit has not seen has no intercept of its own, and so gets the mean.
        if (codes < 0).any() and not self.is_random:
            raise InputError(
                f"'{self.label}' has categories that the model was not fitted to: "
                f"{listing(map(_plain, pd.unique(values[codes < 0])))} (at sites "
                f"{listing(frame.index[codes < 0])}). The fitted ones are "
                f"{listing(self.levels, 20)}; recode the new ones as one of these."
            )
        return codes


def _plain(level: Any) -> Any:
    """A category as a Python value; class 3 is the same whether it is stored as 3 or 3.0."""
    level = level.item() if isinstance(level, np.generic) else level
    return int(level) if isinstance(level, float) and level.is_integer() else level
