"""Posterior draws for ArviZ."""

from typing import TYPE_CHECKING, Any

from autologistic.errors import InputError

if TYPE_CHECKING:
    from autologistic.api.fit import Fit


def to_arviz(fit: "Fit") -> Any:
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
