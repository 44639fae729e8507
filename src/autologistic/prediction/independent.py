"""The same model without dependence, beside which a fit is judged."""

from autologistic.prediction.fitted import Fitted


def without_dependence(fit: Fitted) -> Fitted:
    """The same terms with η = 0, and their penalties chosen anew. It is kept with the fit."""
    if without_dependence not in fit._maps:
        details, held = fit.estimate.details, dict(fit.model.core.without_dependence().fixed)
        options = {"penalty": details.get("penalty"), "disable": details.get("disabled", ())}
        plain = fit.model.with_settings(fixed=held)
        fit._maps[without_dependence] = Fitted._of(plain, "exact", fit.seed, options)
    return fit._maps[without_dependence]
