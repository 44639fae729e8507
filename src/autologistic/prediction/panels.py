"""The maps that a fit has, described once for figures, layers and the report."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from autologistic.arrays import Floats
from autologistic.errors import require_choice
from autologistic.figures.panels import Panel
from autologistic.gis.output.atomic import check_target
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.notes import RECORDS_AS_ABSENCES
from autologistic.prediction.extent import RULES, Threshold, check_threshold, own_threshold
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, Probabilities, probabilities
from autologistic.text import FilePath

_STYLES = {
    "probability": "probability",
    "filled": "probability",
    "discovery": "probability",
    "relative": "probability",
    "detection": "probability",
    "observed": "presence",
    "residual": "residual",
}


# kind: (title, legend)
_PROBABILITIES = {
    "marginal": ("Fitted", "Marginal probability of presence"),
    "filled": ("Filled in", "Probability given the surveyed sites"),
    "conditional": ("Conditional", "Probability given the neighbours"),
    "relative": ("Relative suitability", "Share of the highest probability"),
    "discovery": ("Where to look", "Chance that a visit finds it anew"),
    "detection": ("Detection", "Chance that a visit finds it, where it is present"),
    "large-scale": ("Large-scale", "Probability with η = 0"),
}
KINDS = (*_PROBABILITIES, "observed", "residual", "error", "range")


def fit_panel(fit: Fitted, kind: str, area: Any = None) -> Panel:
    require_choice("map", kind, KINDS)
    given, is_hidden = fit.model._inputs, fit.model.core.is_hidden
    if area is not None:
        return _panel_elsewhere(fit, kind, area)
    observed, gaps = given.spread(given.y), given.unsurveyed
    if kind == "observed":
        style, title = ("records", "Records") if has_only_records(fit) else ("presence", "Observed")
        return Panel(observed, style, title, unsurveyed=gaps)
    found = probabilities(fit, MapRequest(kind if kind in _PROBABILITIES else "marginal"))
    values = found.table["probability"].to_numpy()
    base = Panel(
        values,
        unsurveyed=gaps,
        trusted=found.reliable,
        records=observed == 1 if is_hidden else None,
    )
    if kind == "error":
        label = "Monte Carlo or truncation error"
        return Panel(
            found.table["mcse"].to_numpy(),
            "error",
            "Numerical error",
            label,
            trusted=found.reliable,
        )
    if kind == "residual":
        label = "Record − its probability" if is_hidden else "Observed − marginal probability"
        return replace(
            base,
            values=_residuals(fit, values),
            kind="residual",
            title="Residual",
            label=label,
            records=None,
        )
    if kind == "range":
        inside = binary_range(fit, RULES[0])
        title = f"Range, cut at {inside.attrs['threshold']:.2g}"
        return replace(
            base, values=inside.to_numpy(), kind="presence", title=title, unsurveyed=None
        )
    title, label = _PROBABILITIES[kind]
    if is_hidden and kind == "filled":
        title, label = "Given the records", "Probability of presence, given the records"
    # Each has its own scale: a faint map of chances must not share that of relative suitability.
    scale = Scale.covering("probability", values)
    return replace(base, title=title, label=label, limits=(0.0, scale.high))


def has_only_records(fit: Fitted) -> bool:
    """Whether a zero means no record, and not that the species is absent."""
    return fit.model.core.is_hidden or any(n.code == RECORDS_AS_ABSENCES for n in fit.model.notes)


def _panel_elsewhere(fit: Fitted, kind: str, area: Any) -> Panel:
    require_choice("map of another area called", kind, [*_PROBABILITIES, "range"])
    found = probabilities(fit, MapRequest("marginal" if kind == "range" else kind), area)
    return place_panel(fit, kind, found)


def place_panel(fit: Fitted, kind: str, found: Probabilities) -> Panel:
    """For the "range", `found` is the marginal map."""
    values = found.table["probability"]
    outside = (
        found.table["extrapolated"].eq(1).to_numpy() if "extrapolated" in found.table else None
    )
    panel = Panel(values.to_numpy(), extrapolated=outside, trusted=found.reliable)
    if kind != "range":
        return replace(panel, title=_PROBABILITIES[kind][0], label=_PROBABILITIES[kind][1])
    inside = _cut(fit, values, RULES[0])
    title = f"Range, cut at {inside.attrs['threshold']:.2g}"
    return replace(panel, values=inside.to_numpy(), kind="presence", title=title)


def binary_range(
    fit: Fitted, rule: Threshold, area: Any = None, transfer: bool | None = None
) -> pd.Series:
    """See `Fit.binary_range`."""
    check_threshold(rule)
    return _cut(
        fit, probabilities(fit, MapRequest(transfer=transfer), area).table["probability"], rule
    )


def _cut(fit: Fitted, probability: pd.Series, rule: Threshold) -> pd.Series:
    """The threshold is chosen on the fitted sites, wherever it is applied."""
    threshold = own_threshold(fit, rule)
    inside = (probability >= threshold).astype(float).where(probability.notna()).rename("range")
    inside.attrs["threshold"] = threshold
    return inside


def _residuals(fit: Fitted, marginal: Floats) -> Floats:
    given = fit.model._inputs
    return given.spread(given.y) - marginal * given.spread(
        fit.family().recording(fit.estimate.params)
    )


def fit_table(fit: Fitted, interval: float | None) -> tuple[pd.DataFrame, bool]:
    """One row for each site, with the columns of the fit's layer; and their verdict."""
    marginal, core = probabilities(fit, MapRequest(interval=interval)), fit.model.core
    table = marginal.table.assign(
        observed=pd.array(fit.model._inputs.spread(fit.model.y), dtype="Int16"),
        residual=_residuals(fit, marginal.table["probability"].to_numpy()),
    )
    others = ["filled"] * (not core.surveyed.all())
    others = ["filled", "discovery", "relative", "detection"] if core.is_hidden else others
    maps = {kind: probabilities(fit, MapRequest(kind)) for kind in others}
    for kind, found in maps.items():
        table[kind] = found.table["probability"]
        if kind == "filled":
            table["filled_mcse"] = found.table["mcse"]
    return table, all(each.reliable for each in (marginal, *maps.values()))


def write_fitted_layer(
    fit: Fitted, path: FilePath, layer: str | None, interval: float | None
) -> Path:
    """See `Fit.to_file`."""
    sites = fit.model.input_area
    check_target(path, sites.sources)
    table, reliable = fit_table(fit, interval)
    styles = {name: kind for name, kind in _STYLES.items() if name in table}
    styles |= {"observed": "records"} if has_only_records(fit) else {}
    return write_marked(sites, table, path, styles, layer, layer_description(fit), reliable)


def layer_description(fit: Fitted) -> str:
    return f"Autologistic fit by {fit.method}: {fit.model.formula or 'arrays'}"
