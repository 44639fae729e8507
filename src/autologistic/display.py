"""Results as text, and as HTML for notebooks."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from autologistic.notes import UNTRUSTED, Note

_WIDTH = 88
_PLAIN_SPELLINGS = {
    "η": "eta",
    "χ": "chi",
    "τ": "tau",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "²": "2",
    "±": "+/-",
    "×": "x",
}


@dataclass(frozen=True, repr=False)
class Findings:
    """Prints as text, and shows as tables in a notebook."""

    title: str
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[Note]

    @property
    def table(self) -> pd.DataFrame:
        """The first of the tables."""
        return next(iter(self.tables.values()))

    def __repr__(self) -> str:
        parts = [self.title, "=" * _WIDTH]
        for caption, table in self.tables.items():
            parts += [filled(caption), table.to_string(), "-" * _WIDTH]
        lines = (f"{note.level.capitalize()}: {note.text}" for note in self.notes)
        parts += [filled(line, "  ") for line in lines]
        return printable("\n".join(parts))

    def _repr_html_(self) -> str:
        tables = "".join(
            f"<p>{escape(caption)}</p>{table.to_html(border=0)}"
            for caption, table in self.tables.items()
        )
        notes = "".join(
            f"<li><strong>{note.level.capitalize()}:</strong> {escape(note.text)}</li>"
            for note in self.notes
        )
        return plain_html(f"<strong>{escape(self.title)}</strong>{tables}<ul>{notes}</ul>")


class Summarised:
    """A result that shows as its summary."""

    def summary(self) -> Findings:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def titled(title: str, trusted: bool) -> str:
    return title if trusted else f"{title} ({UNTRUSTED})"


def filled(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def plain_html(body: str) -> str:
    """Keep a notebook from reading dollar signs in the user's names as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def number(value: float) -> str:
    plain = value == 0 or 1e-3 <= abs(value) < 1e4 or not np.isfinite(value)
    return f"{value:.4f}" if plain else f"{value:.2e}"


def criteria_text(table: pd.DataFrame) -> pd.DataFrame:
    """Likelihoods and criteria, to two decimals however large: only their differences count."""
    numbers = table.select_dtypes("float")
    cells = numbers.map(lambda value: f"{value:,.2f}" if np.isfinite(value) else "")
    return table.assign(**cells).fillna("")


def shown(value: float) -> str:
    """Counts in full, and other numbers to three significant digits.

    >>> shown(12345.5), shown(0.12345), shown(-3.0)
    ('12,346', '0.123', '−3')
    """
    if not np.isfinite(value):
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}").replace("-", "−")


def printable(text: str) -> str:
    """The text, spelt so that standard output can take it: on Windows that may be cp1252."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign in set(text) & _PLAIN_SPELLINGS.keys():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, _PLAIN_SPELLINGS[sign])
    return text.encode(encoding, "backslashreplace").decode(encoding)
