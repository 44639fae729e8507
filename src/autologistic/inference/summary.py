"""A fit as text, and as HTML for notebooks."""

import textwrap
from collections.abc import Sequence
from html import escape

import pandas as pd

from autologistic.display import number, plain_html, printable
from autologistic.inference.smooth_terms import smooth_table
from autologistic.notes import Note
from autologistic.prediction.estimated import Estimated

WIDTH = 84


class Summary:
    """`facts` describe the model and the run; `table` holds the estimates.

    `smooth_terms` has each penalised term's effective degrees of freedom and its test, and the
    standard deviation `sd` of any random intercepts.
    """

    def __init__(
        self,
        title: str,
        table: pd.DataFrame,
        facts: dict[str, str],
        warnings: Sequence[str],
        notes: Sequence[str],
        fixed: Sequence[str] = (),
        smooth_terms: pd.DataFrame | None = None,
        adjustments: Sequence[Note] = (),
        owner: object = None,
    ) -> None:
        self._notes, self._owner = notes, owner
        self.table, self.facts = table, facts
        self.smooth_terms = pd.DataFrame() if smooth_terms is None else smooth_terms
        self._title, self._fixed = title, [name for name in fixed if name in table.index]
        self._adjustments = [f"{note.code}: {note}" for note in adjustments]
        self._remarks = {
            "Warnings": warnings,
            "Adjustments (disable= turns them off by name)": self._adjustments,
        }

    def _all_remarks(self) -> dict[str, Sequence[str]]:
        """Notes that another fit's summary has shown are counted, and not said again."""
        new = [n for n in self._notes if not isinstance(n, Note) or n._is_news(self._owner)]
        if old := len(self._notes) - len(new):
            new.append(f"{old} as in an earlier summary; fit.model.notes has them.")
        return {**self._remarks, "Notes on the data": new}

    def _cells(self) -> pd.DataFrame:
        cells = self.table.map(number)
        for name, layout in {"z": "{:.2f}", "P>|z|": "{:.3f}"}.items():
            if name in cells:
                cells[name] = self.table[name].map(layout.format)
        if "z" in cells:
            withheld = self.table["z"].isna() & (self.table["std err"] > 0)
            cells.loc[withheld, ["z", "P>|z|"]] = ["see", "warning"]
        cells.loc[self._fixed, cells.columns[1:]] = ""
        cells.loc[self._fixed, "std err"] = "fixed"
        return cells

    def _smooth_cells(self) -> list[pd.DataFrame]:
        """One table, or none."""
        layouts = {
            "edf": "{:.1f}",
            "chi2": "{:.1f}",
            "df": "{:d}",
            "P>chi2": "{:.3f}",
            "sd": "{:.3g}",
        }
        cells = {
            name: column.map(layouts[name].format).where(column.notna(), "")
            for name, column in self.smooth_terms.items()
        }
        return [pd.DataFrame(cells)] if len(self.smooth_terms) else []

    def __repr__(self) -> str:
        table = self._cells().to_string(col_space=8)
        width = max(WIDTH, len(table.partition("\n")[0]))
        lines = [self._title.center(width).rstrip(), "=" * width]
        for name, value in self.facts.items():
            lines += _wrapped(f"{name + ':':<17}", value, width)
        for each in [table, *(cells.to_string(col_space=8) for cells in self._smooth_cells())]:
            lines += ["-" * width, each]
        lines.append("=" * width)
        for title, sentences in self._all_remarks().items():
            if sentences:
                lines.append(f"{title}:")
                lines += [line for each in sentences for line in _wrapped("  - ", each, width)]
        return printable("\n".join(lines))

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        facts = "".join(
            f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(value)}</td></tr>"
            for name, value in self.facts.items()
        )
        remarks = "".join(
            f"<p><b>{title}</b></p><ul>{''.join(f'<li>{escape(s)}</li>' for s in sentences)}</ul>"
            for title, sentences in self._all_remarks().items()
            if sentences
        )
        tables = "".join(each.to_html(border=0) for each in [self._cells(), *self._smooth_cells()])
        return plain_html(f"<table>{facts}</table>{tables}{remarks}")

    def as_text(self) -> str:
        """The summary as it prints.

        Returns
        -------
        str

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> "Converged" in fit.summary().as_text()
        True
        """
        return str(self)

    def as_html(self) -> str:
        """The summary as a notebook shows it.

        Returns
        -------
        str

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> "<table>" in fit.summary().as_html()
        True
        """
        return self._repr_html_()


def summarize(
    fit: Estimated, alpha: float, profile: bool, title: str, facts: dict[str, str]
) -> Summary:
    """`facts` are those of the kind of model."""
    limits, found = fit.conf_int(alpha, profile=profile), tests_shown(fit)
    columns = {
        "coef": fit.params,
        "std err": fit.bse,
        **dict(zip(("z", "P>|z|"), found, strict=False)),
    }
    columns |= {f"[{alpha / 2:g}": limits[0], f"{1 - alpha / 2:g}]": limits[1]}
    if "scale" not in fit.estimate.details:
        columns["MC err"] = fit.mcse
    remark = "by profile likelihood" if profile else fit.estimate.uncertainty.remark
    shared = {"Intervals": remark, "Adjustments": ", ".join(note.code for note in fit.adjustments)}
    verdicts = {name: facts[name] for name in ("Converged", "Describes map") if name in facts}
    before = {
        name: text for name, text in (facts | shared).items() if text and name not in verdicts
    }
    return Summary(
        title,
        pd.DataFrame(columns).loc[fit.model.core.readable_names],
        before | verdicts,
        *(fit.warnings, fit.model.notes, list(fit.model.core.fixed), smooth_table(fit)),
        adjustments=fit.adjustments,
        owner=fit._maps.setdefault(Summary, object()),
    )


def tests_shown(fit: Estimated) -> tuple[pd.Series, ...]:
    """z and p, empty for a parameter that must not be reported. A posterior has neither."""
    withheld = fit.params.index.isin(fit._untestable)
    return (
        ()
        if fit.estimate.is_posterior
        else (fit.tvalues.mask(withheld), fit.pvalues.mask(withheld))
    )


def _wrapped(lead: str, text: str, width: int) -> list[str]:
    indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return textwrap.TextWrapper(width, break_on_hyphens=False, **indents).wrap(text)  # type: ignore[arg-type]
