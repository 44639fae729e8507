"""A projection in words."""

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from autologistic.api.projection import Projection

_WIDTH = 88


@dataclass(frozen=True, repr=False)
class ProjectionSummary:
    """Prints as text, and shows as a table in a notebook."""

    title: str
    description: str
    table: pd.DataFrame
    remarks: tuple[str, ...]

    def __repr__(self) -> str:
        remarks = (textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in self.remarks)
        description = textwrap.fill(
            self.description, _WIDTH, break_long_words=False, break_on_hyphens=False
        )
        parts = [self.title, description, "=" * _WIDTH, self.table.to_string(), "-" * _WIDTH]
        return "\n".join([*parts, *remarks])

    def _repr_html_(self) -> str:
        remarks = "".join(f"<li>{_escape(line)}</li>" for line in self.remarks)
        return (
            f"<div><strong>{_escape(self.title)}</strong><p>{_escape(self.description)}</p>"
            f"{self.table.to_html(border=0)}<ul>{remarks}</ul></div>"
        )


def summarize(projection: "Projection") -> ProjectionSummary:
    rows = {name: _row(row, projection.interval) for name, row in projection.range.iterrows()}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table = table.loc[:, (table != "").any()]
    mark = "" if projection.reliable else " (NOT TO BE TRUSTED)"
    remarks = [f"Warning: {sentence}" for sentence in projection.warnings]
    remarks += [f"Note: {sentence}" for sentence in projection.notes]
    title = f"Scenario: {projection.name}{mark}"
    return ProjectionSummary(title, projection.description, table, tuple(remarks))


def _row(row: pd.Series, interval: float | None) -> dict[str, str]:
    numbers = row[["estimate", "lower", "upper"]].to_numpy(float)
    size = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    decimals = 1 if row["unit"] == "%" or size == 0 else int(np.clip(2 - np.log10(size) // 1, 0, 6))
    places = decimals if size < 10_000 else int(3 - np.log10(size) // 1)

    def shown(value: float) -> str:
        return f"{round(value, places):z,.{decimals}f}" if np.isfinite(value) else ""

    span = f"{shown(row['lower'])} to {shown(row['upper'])}" if np.isfinite(row["lower"]) else ""
    return {
        "estimate": shown(row["estimate"]),
        "unit": row["unit"],
        f"{100 * (interval or 0):g}% interval": span,
        "MC error": _two_figures(row["mcse"]),
        "spread": _two_figures(row.get("spread", np.nan)),
    }


def _two_figures(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}" if np.isfinite(value) else ""


def _escape(text: str) -> str:
    # Notebooks would set the text between two dollar signs as mathematics.
    return html.escape(text).replace("$", "<span>$</span>")
