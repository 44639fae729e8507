"""A fit's posterior or bootstrap draws: plots, and the way to ArviZ."""

from typing import Any

from autologistic.arrays import Array
from autologistic.errors import InputError
from autologistic.figures.chains import draw_distribution, draw_trace
from autologistic.figures.style import grid_or_new, stamp_untrusted
from autologistic.prediction.estimated import Estimated


def to_arviz(fit: Estimated) -> Any:
    if fit.posterior is None:
        raise InputError(f"A fit by '{fit.method}' has no posterior draws. Use method=\"bayes\".")
    try:
        import arviz
    except ImportError:
        raise InputError("ArviZ is not installed. Run: pip install arviz") from None
    # A slash would make a group in ArviZ's files.
    posterior = {
        name.replace("/", "÷"): fit.posterior[..., position]
        for position, name in enumerate(fit.model.param_names)
        if name not in fit.model.core.fixed
    }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior)
    return arviz.from_dict({"posterior": posterior})


def plot_trace(fit: Estimated, axes: Any = None) -> Array:
    """Plot the posterior's chains, on one axes for each free parameter."""
    if fit.posterior is None:
        raise InputError(
            f"Only a Bayesian fit has chains to trace, and this one is '{fit.method}'. "
            "Fit with method='bayes'."
        )
    free = free_parameters(fit)
    axes = grid_or_new(axes, len(free), 2, (4.6, 2.1))
    for ax, (name, place) in zip(axes, free.items(), strict=True):
        draw_trace(ax, fit.posterior[:, :, place], name)
    return _marked(fit, axes)


def plot_posterior(fit: Estimated, axes: Any = None) -> Array:
    """Plot the posterior or bootstrap draws, on one axes for each free parameter."""
    if fit.draws is None:
        raise InputError(f"This '{fit.method}' fit has no draws to plot. Fit with method='bayes'.")
    free = free_parameters(fit)
    axes = grid_or_new(axes, len(free), 2 if len(free) == 4 else 3, (3.2, 2.3))
    source = "Posterior density" if fit.posterior is not None else "Density of the draws"
    for ax, name in zip(axes, free, strict=True):
        draw_distribution(ax, fit.draws[name].to_numpy(), fit.params[name], name, y=source)
    return _marked(fit, axes)


def free_parameters(fit: Estimated) -> dict[str, int]:
    """The parameters that were estimated, each with its place among them all."""
    shown = set(fit.model.core.readable_names) - set(fit.model.core.fixed)
    return {name: place for place, name in enumerate(fit.params.index) if name in shown}


def _marked(fit: Estimated, axes: Array) -> Array:
    if not fit.converged:
        for ax in axes:
            stamp_untrusted(ax)
    return axes
