"""The ways in which one covariate can change."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from autologistic.arrays import Array
from autologistic.errors import InputError
from autologistic.formula.expression import Expression
from autologistic.formula.tokens import check_text, quote_column
from autologistic.scenarios.baseline import Baseline
from autologistic.scenarios.layers import ScenarioLayer

# Backslashes are those of Windows paths, not escapes.
_LAYER = re.compile(r"""\blayer\(\s*(?:"([^"]*)"|'([^']*)')\s*\)""")


@dataclass(frozen=True)
class Formula:
    """An expression on the baseline's columns and on layers."""

    text: str
    layers: tuple[ScenarioLayer, ...]

    @classmethod
    def of(cls, text: str) -> "Formula":
        text = check_text(text, "expression")
        layers = (ScenarioLayer.of(a or b) for a, b in _LAYER.findall(text))
        computes = not _LAYER.fullmatch(text.strip())
        formula = cls(text, tuple(replace(layer, is_operand=computes) for layer in layers))
        formula._expression(())
        return formula

    def describe(self, column: str) -> str:
        labels = (layer.label for layer in self.layers)
        text = _LAYER.sub(lambda _: f"layer('{next(labels)}')", self.text)
        return f"{quote_column(column)} = {text}"

    def values(self, column: str, baseline: Baseline) -> Array:
        expression = self._expression(list(map(str, baseline.area.frame.columns)))
        data = {f"layer {i + 1}": baseline.layer(layer) for i, layer in enumerate(self.layers)}
        data |= {name: baseline.column(name) for name in expression.columns if name not in data}
        values = np.broadcast_to(expression.evaluate(data), baseline.area.n_sites)
        if self.layers:
            baseline.compare(f"The new '{column}'", values, "the baseline", baseline.column(column))
        return values

    def _expression(self, columns: Sequence[str]) -> Expression:
        numbers = iter(range(1, len(self.layers) + 1))
        text = _LAYER.sub(lambda _: f"`layer {next(numbers)}`", self.text)
        if re.search(r"\blayer\(", text):
            raise InputError(f"In '{self.text}', put the path in quotes: layer('future.tif:bio1').")
        return replace(Expression.parse(text, columns), text=self.text)


@dataclass(frozen=True)
class Replacement:
    """Another layer in place of the baseline."""

    layers: tuple[ScenarioLayer, ...]

    def describe(self, column: str) -> str:
        return f"{column} replaced by {self.layers[0].label}"

    def values(self, column: str, baseline: Baseline) -> Array:
        values = baseline.layer(self.layers[0])
        if column not in baseline.categorical:
            baseline.compare(f"The new '{column}'", values, "the baseline", baseline.column(column))
        return values


@dataclass(frozen=True)
class Delta:
    """A climate model's change from its past to its future, applied to the baseline."""

    layers: tuple[ScenarioLayer, ...]
    ratio: bool

    def describe(self, column: str) -> str:
        past, future = self.layers
        how = "multiplied by the ratio of" if self.ratio else "shifted by the difference between"
        return f"{column} {how} {future.label} {'to' if self.ratio else 'and'} {past.label}"

    def values(self, column: str, baseline: Baseline) -> Array:
        observed = baseline.column(column)
        past, future = map(baseline.layer, self.layers)
        if column in baseline.categorical or any(a.dtype.kind != "f" for a in (past, future)):
            raise InputError(f"Categories of '{column}' have no difference. Use from_layers.")
        baseline.compare(f"The future '{column}'", future, "the past", past)
        if not self.ratio:
            baseline.compare(f"The past '{column}'", past, "the baseline", observed, shifts=False)
            return observed + (future - past)
        undefined = (past < 0) | (future < 0) | ((past == 0) & (future > 0))
        if undefined.any():
            raise InputError(
                f"The ratio for '{column}' has no meaning at {baseline.sites(undefined)}, where a "
                "layer is negative or the past is 0. Use the difference for this covariate."
            )
        return observed * np.divide(future, past, out=np.ones_like(past), where=past > 0)


Change: TypeAlias = Formula | Replacement | Delta
