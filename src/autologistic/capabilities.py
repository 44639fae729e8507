"""What a kind of model cannot do, and why. docs/capabilities.md gives the same reasons."""

from autologistic.errors import InputError

REASONS = {
    "penalised-likelihood": (
        "A penalised fit is not at the likelihood's maximum, so this statistic would not be "
        "chi-squared. Use wald_test, or compare AICs."
    ),
    "hidden-map": (
        "This estimator needs to see the true map, which imperfect detection hides. Use 'mcml' "
        "(the default), 'contraction', 'exact' or 'bayes'."
    ),
    "gaussian-score": (
        "A score test saves a slow fit, and an auto-Gaussian fit is quick. Fit the larger model, "
        "and use lr_test or wald_test."
    ),
    "gaussian-sampling": (
        "The auto-Gaussian likelihood has a closed form, so it has no estimators that sample. Use "
        "'exact' or 'mple'."
    ),
    "gaussian-presence": (
        "This counts or scores presences and absences, which a continuous response does not have. "
        "Map the residuals with plot('residual'), or fit a comparison such as 'height > 2 ~ temp' "
        "with Autologistic."
    ),
    "gaussian-batch": (
        "A batch adds up the species' probabilities to a map of richness, which measurements do "
        "not have. Fit each response on its own."
    ),
    "hidden-series": (
        "Gaps or imperfect detection hide the true maps of this series. Use 'mcml' (the default), "
        "which is exact where no formula has neighbors() or dispersal(), and only there is 'exact' "
        "possible."
    ),
    "sampled-series": (
        "With neighbors() or dispersal() on hidden maps, the likelihood is known only through long "
        "runs of Markov chains. Use the fit's own intervals: conf_int()."
    ),
    "dynamic-score": (
        "A score test is written for single maps. Fit the larger model, and use lr_test or "
        "wald_test."
    ),
    "dynamic-equilibrium": (
        "A dynamic model moves on from the last map of its own sites, and has no map of other "
        "places or of an equilibrium. Use forecast(steps, scenario). To forecast at more sites, "
        "put them in the study area without surveys."
    ),
    "dynamic-checks": (
        "A dynamic model is checked by how well it forecasts times that it was not fitted to. Use "
        "hindcast()."
    ),
}


class MissingError(InputError, AttributeError):
    """The refusal of a method that other kinds have. `hasattr` still says that it is not there."""


def refusal(asked: str, reason: str) -> InputError:
    return InputError(f"{asked} is not available here. {REASONS[reason]}")
