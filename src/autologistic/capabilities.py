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
}


def refusal(asked: str, reason: str) -> InputError:
    return InputError(f"{asked} is not available here. {REASONS[reason]}")
