"""Checks and cross-validation as text, and as tables for notebooks and the report."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from autologistic.analysis.checks.verdicts import STATISTICS, Verdict, shown
from autologistic.api.summary import plain_html

_WIDTH = 88
_SCORES = {"auc": "AUC", "brier": "Brier", "tss": "TSS"}
_PROBABILITIES = {
    "marginal": "marginal (from the covariates)",
    "conditional": "conditional (given the neighbours)",
    "filled": "filled (given the other surveyed sites)",
    "logistic": "logistic regression",
}


@dataclass(frozen=True, repr=False)
class Findings:
    """Prints as text, and shows as tables in a notebook."""

    title: str
    tables: Mapping[str, pd.DataFrame]
    verdicts: Sequence[Verdict]

    def __repr__(self) -> str:
        parts = [self.title, "=" * _WIDTH]
        for caption, table in self.tables.items():
            parts += [textwrap.fill(caption, _WIDTH), table.to_string(), "-" * _WIDTH]
        lines = (f"{verdict.level.capitalize()}: {verdict.text}" for verdict in self.verdicts)
        parts += [textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in lines]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<p>{escape(caption)}</p>{table.to_html(border=0)}"
            for caption, table in self.tables.items()
        )
        verdicts = "".join(
            f"<li><b>{verdict.level.capitalize()}:</b> {escape(verdict.text)}</li>"
            for verdict in self.verdicts
        )
        return plain_html(f"<strong>{escape(self.title)}</strong>{tables}<ul>{verdicts}</ul>")


def statistics_text(statistics: pd.DataFrame) -> pd.DataFrame:
    rows = {
        STATISTICS[name][0]: {
            "observed": shown(row.observed),
            "simulated": shown(row.simulated),
            "95% of maps": f"{shown(row.lower)} to {shown(row.upper)}",
            "p": _decimals(row.p_value),
        }
        for name, row in statistics.iterrows()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def scores_text(scores: pd.DataFrame) -> pd.DataFrame:
    text = scores[list(_SCORES)].map(_decimals).assign(sites=scores["sites"].map("{:,}".format))
    return text.rename(index=_PROBABILITIES, columns=_SCORES).rename_axis(None)


def _decimals(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:z.3f}"
