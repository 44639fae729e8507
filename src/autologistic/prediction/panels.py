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
from autologistic.inputs.record import as_area
from autologistic.prediction.extent import RULES, Threshold, threshold_of
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, probabilities
from autologistic.prediction.targets import is_between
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
        require_choice("map of another area called", kind, _PROBABILITIES)
        found = probabilities(fit, MapRequest(kind), area)
        return Panel(
            found.table["probability"].to_numpy(),
            "probability",
            *_PROBABILITIES[kind],
            trusted=found.reliable,
        )
    observed, gaps = given.spread(given.y), given.unsurveyed
    if kind == "observed":
        style, title = ("records", "Records") if is_hidden else ("presence", "Observed")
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


def binary_range(fit: Fitted, rule: Threshold) -> pd.Series:
    """See `Fit.binary_range`."""
    probability = probabilities(fit, MapRequest()).table["probability"]
    threshold = threshold_of(fit, probability.to_numpy()[fit.model._inputs.kept], rule)
    inside = (probability >= threshold).astype(float).where(probability.notna()).rename("range")
    inside.attrs["threshold"] = threshold
    return inside


def _residuals(fit: Fitted, marginal: Floats) -> Floats:
    given = fit.model._inputs
    return given.spread(given.y) - marginal * given.spread(
        fit.family().recording(fit.estimate.params)
    )


def fit_table(fit: Fitted, interval: float | None, area: Any) -> tuple[pd.DataFrame, bool]:
    """One row for each site, with the columns of the fit's layer; and their verdict."""
    marginal, core = probabilities(fit, MapRequest(interval=interval), area), fit.model.core
    table, others = marginal.table, ["filled"] * is_between(fit, area)
    if area is None:
        table = table.assign(
            observed=pd.array(fit.model._inputs.spread(fit.model.y), dtype="Int16"),
            residual=_residuals(fit, table["probability"].to_numpy()),
        )
        others = (
            ["filled", "discovery", "relative", "detection"]
            if core.is_hidden
            else ["filled"] * (not core.surveyed.all())
        )
    maps = {kind: probabilities(fit, MapRequest(kind), area) for kind in others}
    for kind, found in maps.items():
        table[kind] = found.table["probability"]
        if kind == "filled":
            table["filled_mcse"] = found.table["mcse"]
    return table, all(each.reliable for each in (marginal, *maps.values()))


def write_fitted_layer(
    fit: Fitted, path: FilePath, layer: str | None, interval: float | None, area: Any
) -> Path:
    """See `Fit.to_file`."""
    sites = fit.model.input_area
    if area is not None:
        sites = area = as_area(area, None)._noting(sources=sites.sources)
    check_target(path, sites.sources)
    table, reliable = fit_table(fit, interval, area)
    styles = {name: kind for name, kind in _STYLES.items() if name in table}
    description = f"Autologistic fit by {fit.method}: {fit.model.formula or 'arrays'}"
    return write_marked(sites, table, path, styles, layer, description, reliable)
