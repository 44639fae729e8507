"""A fitted range under a scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autologistic.display import Findings, printable, titled
from autologistic.errors import InputError, require_choice
from autologistic.figures.panels import Panel
from autologistic.gis.output.scales import Scale
from autologistic.prediction.fitted import AnyFit
from autologistic.prediction.targets import Places
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.scenarios.scenario import Scenario

# column: (kind of colours, title, legend)
MAPS: dict[str, tuple[str, str, str | None]] = {
    "change": ("change", "Change", "Change in probability"),
    "projected": ("probability", "Projected", "Probability of presence"),
    "baseline": ("probability", "Baseline", "Probability of presence"),
    "no_dispersal": ("probability", "No dispersal", "Probability of presence"),
    "reachable": ("probability", "Within reach", "Probability of presence"),
    "range_change": ("transition", "Range change", None),
    "mess": ("novelty", "Similarity to the fitted data", "MESS (below 0: extrapolated)"),
    "spread": ("error", "Spread among members", "Standard deviation of probability"),
    "agreement": ("probability", "Agreement", "Share of members with the mean's direction"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection(ScenarioMaps[AnyFit]):
    """Marginal probabilities before and under a scenario. Make one with `Fit.project`.

    Attributes
    ----------
    table : DataFrame
        For each site: `baseline`, `projected`, `change`, `no_dispersal`; the change's Monte Carlo
        error `change_mcse` and `burn_in_bound`; `mess`, which is negative outside the fitted
        range, and `mess_covariate`. An ensemble adds `spread` and `agreement`. Last come
        `new_combination`, 1 where familiar values meet in a new way, and `range_change`: 0 outside
        both binary ranges, 1 lost, 2 stable and 3 gained. With `dispersal`, there is `reachable`.
    range : DataFrame
        The expected size of the range, its gain and loss, and the shift of its centre: `estimate`,
        `mcse`, the interval's `lower` and `upper`, `unit`, and for an ensemble `spread`.
    threshold : float
        The probability from which a site is in the binary range.
    binary : DataFrame
        The baseline and projected binary ranges, and the parts lost, stable and gained.
    alternatives : DataFrame or None
        On request, the range's change under other models of the same data.
    covariates : DataFrame
        The new values of the changed covariates. For an ensemble they are in its members.
    members : tuple of Projection
    interval : float or None
        The level of the intervals, if there are any.
    reliable : bool
        False if the fit or the chains cannot be trusted; `warnings` says why.
    notes : list of str
        What was assumed.
    """

    range: pd.DataFrame
    threshold: float
    binary: pd.DataFrame
    alternatives: pd.DataFrame | None = None
    _places: Places | None = None
    #: The scenario, and whether it was clamped.
    _scenario: tuple[Scenario, bool]

    def summary(self) -> Findings:
        """The range table and the remarks.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.Autologistic.from_formula("present ~ temp", al.datasets.robin()).fit(seed=1)
        >>> projection = fit.project("warmer: temp = temp + 2", interval=None)
        >>> projection.summary().title
        'Scenario: warmer'
        """
        rows = {name: _row(row, self.interval) for name, row in self.range.iterrows()}
        table = pd.DataFrame.from_dict(rows, orient="index")
        tables = {self.description: table.loc[:, (table != "").any()]}
        cells = {"sites": "{:,}", "size": "{:,.0f}", "unit": "{}", "percent": "{:.1f}"}
        binary = pd.DataFrame({name: self.binary[name].map(cells[name].format) for name in cells})
        tables[f"As a binary range, cut at a probability of {self.threshold:.2g}"] = binary
        if self.alternatives is not None:
            tables["Under other models of the same data"] = alternatives_text(self.alternatives)
        title = titled(f"Scenario: {self.name}", self.reliable)
        return Findings(title, tables, [*self.warnings, *self.notes])

    def __repr__(self) -> str:
        before, after = self.range["estimate"][["baseline", "projected"]]
        mark = "" if self.reliable else ", NOT TO BE TRUSTED"
        unit = self.range["unit"]["baseline"]
        return printable(f"<Projection {self.name!r}{mark}: {before:,.0f} to {after:,.0f} {unit}>")

    @property
    def _kinds_of_map(self) -> list[str]:
        return [name for name in MAPS if name in self.table]

    def _panel(self, column: str) -> Panel:
        require_choice("map", column, MAPS)
        if column not in self.table:
            need = "dispersal= and years=" if column == "reachable" else "a Scenario.ensemble"
            raise InputError(f"A map of {column} needs a projection with {need}.")
        kind, title, label = MAPS[column]
        # A range that collapses must look faint beside the baseline, not be stretched.
        scale = Scale.covering(
            "probability", 1.0 if column == "agreement" else self.table[["baseline", "projected"]]
        )
        return Panel(
            self.table[column].to_numpy(),
            kind,
            title if column == "baseline" else f"{title}: {self.name}",
            label,
            extrapolated=None if column in ("baseline", "mess") else self.extrapolated,
            limits=(0.0, scale.high) if kind == "probability" else None,
            trusted=self.reliable,
        )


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
        # An error too small to move the last digit shown is not worth reading.
        "MC error": _two_figures(row["mcse"]) if row["mcse"] >= 0.5 * 10.0**-places else "",
        "spread": _two_figures(row.get("spread", np.nan)),
    }


def _two_figures(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}" if np.isfinite(value) else ""


def alternatives_text(table: pd.DataFrame) -> pd.DataFrame:
    cells = {
        "baseline": "{:,.0f}",
        "projected": "{:,.0f}",
        "relative change": "{:+.1f}%",
        "aic": "{:,.1f}",
    }
    text = pd.DataFrame({name: table[name].map(cells[name].format) for name in cells})
    return text.rename(columns={"aic": "AIC"})
