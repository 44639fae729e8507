"""A fit as text, and as HTML for notebooks."""

import textwrap
from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from autologistic.display import number, plain_html, printable
from autologistic.estimators.details import Details
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inference.smooth_terms import smooth_table
from autologistic.prediction.fitted import Fitted

WIDTH = 84
_ERRORS = {"sandwich": "sandwich (Godambe)", "bootstrap": "parametric bootstrap"}


class Summary:
    """`facts` describe the model and the run; `table` holds the estimates.

    `smooth_terms` has each penalised term's effective degrees of freedom, and its test.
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
    ) -> None:
        self.table, self.facts = table, facts
        self.smooth_terms = pd.DataFrame() if smooth_terms is None else smooth_terms
        self._title, self._fixed = title, [name for name in fixed if name in table.index]
        self._remarks = {"Warnings": warnings, "Notes on the data": notes}

    def _cells(self) -> pd.DataFrame:
        cells = self.table.map(number)
        for name, layout in {"z": "{:.2f}", "P>|z|": "{:.3f}"}.items():
            if name in cells:
                cells[name] = self.table[name].map(layout.format)
        cells.loc[self._fixed, cells.columns[1:]] = ""
        cells.loc[self._fixed, "std err"] = "fixed"
        return cells

    def _smooth_cells(self) -> list[pd.DataFrame]:
        """One table, or none."""
        layouts = {"edf": "{:.1f}", "chi2": "{:.1f}", "df": "{:d}", "P>chi2": "{:.3f}"}
        cells = {
            name: column.map(layouts[name].format) for name, column in self.smooth_terms.items()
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
        for title, sentences in self._remarks.items():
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
            for title, sentences in self._remarks.items()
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


def summarize(fit: Fitted, alpha: float) -> Summary:
    limits = fit.conf_int(alpha)
    tests = {} if fit.estimate.is_posterior else {"z": fit.tvalues, "P>|z|": fit.pvalues}
    columns = {"coef": fit.params, "std err": fit.bse, **tests}
    columns |= {f"[{alpha / 2:g}": limits[0], f"{1 - alpha / 2:g}]": limits[1], "MC err": fit.mcse}
    facts = {**_model_facts(fit), **_run_facts(fit, alpha)}
    remarks = fit.warnings, fit.model.notes, list(fit.model.core.fixed)
    return Summary(
        "Autologistic regression",
        pd.DataFrame(columns).loc[fit.model.core.readable_names],
        facts,
        *remarks,
        smooth_table(fit),
    )


def _wrapped(lead: str, text: str, width: int) -> list[str]:
    indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    return textwrap.TextWrapper(width, break_on_hyphens=False, **indents).wrap(text)  # type: ignore[arg-type]


def _model_facts(fit: Fitted) -> dict[str, str]:
    model, core = fit.model, fit.model.core
    boundary = model.boundary
    if core.boundary.shared:
        boundary += f"; P(e = 1) = {fit.family().outside:.3f}, that the outside is present"
    elif core.boundary.outside is not None:
        boundary += f"; the outside is held at {core.outside:g}"
    elif core.boundary.given is not None:
        boundary += f"; conditional on {core.boundary.given.sum():,} edge sites"
    surveyed = int(core.surveyed.sum())
    sites = f"{model.n_sites:,}" + (f", {surveyed:,} surveyed" if surveyed < model.n_sites else "")
    parts, seen = model.graph.n_components, "with a record" if core.is_hidden else "present"
    return {
        **({"Formula": model.formula} if model.formula else {}),
        **_detection_facts(fit),
        "Variant": model.variant,
        "Boundary": boundary,
        "Neighbourhood": f"{model.graph.description}; {model.n_links:,} links"
        + (f" in {parts:,} connected parts" if parts > 1 else ""),
        "Sites": f"{sites}; {np.nansum(model.y):,.0f} {seen} ({np.nanmean(model.y):.1%})",
    }


def _detection_facts(fit: Fitted) -> dict[str, str]:
    family, details = fit.family(), fit.estimate.details
    if family.detection is None:
        return {}
    chance = family.detection.mean_chance(fit.estimate.params[family.alphas])
    visits = family.detection.looks.sum()
    facts = {
        "Detection": (
            f"{fit.model.detection}; {visits:,.0f} visits, each finding an occupied site's "
            f"species {chance:.1%} of the time"
        )
    }
    if details.get("separable") is False:
        facts["Range"] = (
            "NOT KNOWN: anything from {:,.0f} to {:,.0f} sites; see the warnings".format(
                *details["range_bounds"]
            )
        )
    elif "occupied_sites" in details:
        facts["Range"] = f"about {details['occupied_sites']:,.0f} sites are occupied"
        if "range_bounds" in details:
            facts["Range"] += "; {:,.0f} to {:,.0f} over the likely levels of detection".format(
                *details["range_bounds"]
            )
        if most := fit._range_if_uneven:
            facts["Range"] += f". That is IF EFFORT WAS EVEN; otherwise it may be up to {most:,.0f}"
    return facts


def _run_facts(fit: Fitted, alpha: float) -> dict[str, str]:
    details = fit.estimate.details
    facts = {"Method": f"{ESTIMATORS[fit.method].title} ({fit.method}), seed {fit.seed}"}
    if route := _route(details):
        facts["Route"] = route
    if "penalty" in details:
        facts["Penalty"] = f"normal, of scale {details['penalty']:g} on standardised effects"
    facts["Standard errors"] = _ERRORS.get(details.get("errors", ""), "Fisher information")
    if "bootstrap_replicates" in details:
        counts = details["bootstrap_replicates"], details["bootstrap_failed"]
        facts["Standard errors"] += "; {:,} replicates, {:,} failed".format(*counts)
    if "posterior_ess" in details:
        worst = max(details["posterior_r_hat"].values())
        kind = " (approximate)" if details["algorithm"] == "double-mh" else ""
        facts["Standard errors"] = "posterior standard deviations"
        facts["Posterior"] = (
            f"{details['algorithm']}{kind}; R-hat ≤ {worst:.3f}, "
            f"effective draws ≥ {min(details['posterior_ess'].values()):,.0f}"
        )
    if intervals := fit.estimate.uncertainty.remark:
        facts["Intervals"] = intervals
    if details.get("burn_in"):
        evidence = "they met" if details["bounds_met"] else f"R-hat {details['r_hat']:.2f}"
        facts["Chains"] = (
            f"{details['burn_in']:,} sweeps of burn-in from all-absent and all-present; {evidence}"
        )
    if "log_pseudolikelihood" in details:
        facts["Log PL"] = f"{details['log_pseudolikelihood']:.3f}"
    # On a large or stuck map the likelihood takes as long as the fit, so it waits to be asked for.
    quick = fit.converged and fit.model.n_sites <= 20_000
    if quick or fit.estimate.llf is not None or "_log_likelihood" in vars(fit):
        error = f" ± {fit.llf_mcse:.2f}" if fit.llf_mcse >= 0.005 else ""
        facts["Log-likelihood"] = f"{fit.llf:.2f}{error}; AIC {fit.aic:.1f}, BIC {fit.bic:.1f}"
    if fit.model.core.variant.is_symmetric:
        values = fit.plus_minus().itertuples()
        facts["On the ±1 scale"] = ", ".join(f"{n} {v:.4g} ({e:.2g})" for n, v, e in values)
    facts["Converged"] = (
        "yes" if fit.converged else "NO: this fit cannot be trusted; see the warnings"
    )
    if fit.converged and fit.options.get("check", True):
        facts["Describes map"] = (
            "no fault found; fit.check() looks closer"
            if fit.describes_map
            else "WITH CAUTION; see the warnings"
        )
    return facts


def _route(details: Details) -> str | None:
    if details.get("route") == "contraction":
        return (
            f"contraction at bond dimension {details['bond_dimension']}; two sweeps agree on the "
            f"log-likelihood within {details['truncation_error']:.1g}"
        )
    return {"chains": "Markov chains", "elimination": "exact elimination"}.get(
        details.get("route", "")
    )
