"""A fit's figures and its layer."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from autologistic.api.fit_maps import UNTRUSTED, fit_panel, fit_table
from autologistic.api.response import response_curves
from autologistic.arrays import Array
from autologistic.errors import InputError, unknown
from autologistic.figures.chains import draw_distribution, draw_trace
from autologistic.figures.maps import draw_map
from autologistic.figures.panels import Panel
from autologistic.figures.response import draw_response
from autologistic.figures.style import grid_or_new, stamp_untrusted
from autologistic.gis.output import write_layer
from autologistic.gis.output.atomic import PathLike, check_target

if TYPE_CHECKING:
    from autologistic.api.fit import Fit

_STYLES = {
    "probability": "probability",
    "filled": "probability",
    "observed": "presence",
    "residual": "residual",
}


def plot_fit(fit: "Fit", kind: str = "marginal", ax: Axes | None = None, **options: Any) -> Axes:
    """Map the fit.

    Parameters
    ----------
    kind
        A probability ("marginal", "filled", "conditional", "large-scale"), or "observed",
        "residual" (observed − marginal) or "error" (the marginal's Monte Carlo error).
    **options
        `title`, `label`, `limits`, `legend` and `unsurveyed`, as for `figures.draw_map`.
    """
    legend = options.pop("legend", True)
    allowed = ("title", "label", "limits", "legend", "unsurveyed", "extrapolated")
    for name in options:
        if name not in allowed:
            raise unknown("option", name, allowed)
    panel: Panel = replace(fit_panel(fit, kind), **options)
    return draw_map(fit.model.input_area, ax=ax, legend=legend, **vars(panel))


def plot_response(fit: "Fit", column: str, ax: Axes | None = None) -> Axes:
    """Plot the chance of presence against one covariate, with the others at typical values.

    The curves are conditional probabilities, when none, half or all of a site's neighbours are
    present, with 95% intervals. The points compare the data with the marginal probabilities.
    """
    found = response_curves(fit, column)
    ax = draw_response(
        found.curves, found.shares, name=found.column, categorical=found.categorical, ax=ax
    )
    return _marked(fit, np.array([ax], dtype=object))[0]


def plot_trace(fit: "Fit", axes: Any = None) -> Array:
    """Plot the posterior's chains, on one axes for each free parameter."""
    if fit.posterior is None:
        raise InputError(
            f"Only a Bayesian fit has chains to trace, and this one is '{fit.method}'. "
            "Fit with method='bayes'."
        )
    free = free_parameters(fit)
    axes = grid_or_new(axes, len(free), 2, (4.6, 2.1))
    for ax, (name, place) in zip(axes, free.items(), strict=True):
        draw_trace(np.asarray(fit.posterior)[:, :, place], name=name, ax=ax)
    return _marked(fit, axes)


def plot_posterior(fit: "Fit", axes: Any = None) -> Array:
    """Plot the posterior or bootstrap draws, on one axes for each free parameter."""
    if fit.draws is None:
        raise InputError(
            f"This '{fit.method}' fit has no draws to plot. "
            "Fit with method='bayes', or with method='mple' and a bootstrap."
        )
    free = free_parameters(fit)
    axes = grid_or_new(axes, len(free), 2 if len(free) == 4 else 3, (3.2, 2.3))
    source = "Posterior density" if fit.posterior is not None else "Density of the draws"
    for ax, name in zip(axes, free, strict=True):
        draws = fit.draws[name].to_numpy()
        draw_distribution(draws, fit.params[name], name=name, y=source, ax=ax)
    return _marked(fit, axes)


def write_fit(
    fit: "Fit", path: PathLike, *, layer: str | None = None, interval: float | None = None
) -> Path:
    """Write the fitted probabilities as a styled layer, or as a table.

    Parameters
    ----------
    path
        Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson``, ``.fgb`` or ``.parquet``.
    layer
        The layer's name in a GeoPackage, whose other layers are kept.
    interval
        A level such as 0.95 adds the columns lower and upper, from the parameters' uncertainty.
    """
    area = fit.model.input_area
    check_target(path, area.sources)
    table = fit_table(fit, interval)
    styles = {name: kind for name, kind in _STYLES.items() if name in table}
    description = f"Autologistic fit by {fit.method}: {fit.model.formula or 'arrays'}"
    if "trusted" in table:
        description = f"{UNTRUSTED}. {description}"
    return write_layer(area, table, path, styles=styles, layer=layer, description=description)


def free_parameters(fit: "Fit") -> dict[str, int]:
    """The parameters that were estimated, each with its place among them all."""
    held = fit.model.core.fixed
    return {name: place for place, name in enumerate(fit.params.index) if name not in held}


def _marked(fit: "Fit", axes: Array) -> Array:
    if not fit.converged:
        for ax in axes:
            stamp_untrusted(ax)
    return axes
