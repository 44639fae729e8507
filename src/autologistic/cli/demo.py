"""The bundled example, and what ordinary logistic regression gets wrong in it."""

import textwrap
import warnings
from pathlib import Path

import autologistic as al

DEMO_OPENING = (
    "Year-round habitat of white-tailed deer in 3,081 US counties, now and in 2070-2099.\n"
    "The habitat is itself modelled: this shows the tools, and is no evidence about deer.\n"
)
_CAVEATS = (
    "This example shows the tools, and is no evidence about deer. The habitat is itself modelled "
    "(USGS Gap Analysis Project), the climate is coarse (a Met Office model's temperature, and "
    "NOAA's rain for one year), and the scenario changes temperature only."
)
_MAPS = 256


def demo_analysis(out: Path) -> "al.Analysis":
    return al.Analysis(
        data=str(al.datasets.path("robin.gpkg")),
        reading={"id": "fips"},
        formula="deer ~ temp + I(temp**2) + log(rain)",
        model={"variant": "symmetric"},
        scenarios=(al.Scenario("A1B 2070-2099", temp="temp + warming_a1b"),),
        seed=1,
        title="Year-round habitat of white-tailed deer",
        notes=(_CAVEATS,),
        out=out,
    )


def against_logistic(fit: "al.Fit") -> str:
    """What the same formula would get wrong without dependence."""
    with warnings.catch_warnings(action="ignore", category=al.AutologisticWarning):
        plain = fit.model.with_settings(fixed={"eta": 0}).fit(seed=fit.seed)
        (least, most), (hidden, ours, theirs) = _understatement(fit, plain), _gaps_filled(fit)
    points = (
        f"It fits worse, by {plain.aic - fit.aic:,.0f} in AIC.",
        f"Its standard errors are {least:.0f} to {most:.0f} times too small, judged by {_MAPS} "
        "maps simulated from this fit.",
        f"With half of the counties hidden at random ({hidden:,}), it fills in {theirs} of them "
        f"wrongly. This model gets {ours} wrong.",
    )
    lines = (textwrap.fill(f"- {point}", 88, subsequent_indent="  ") for point in points)
    return "\n".join(["What ordinary logistic regression gets wrong here:", *lines])


def _understatement(fit: "al.Fit", plain: "al.Fit") -> tuple[float, float]:
    """The sandwich errors of logistic regression under dependence, over those that it reports."""
    import numpy as np

    claimed = plain.cov_params().to_numpy()[:-1, :-1]
    scores = fit.simulate(_MAPS, seed=fit.seed) @ fit.model.X
    ratios = np.sqrt(np.diag(claimed @ np.cov(scores.T) @ claimed) / np.diag(claimed))
    return ratios.min(), ratios.max()


def _gaps_filled(fit: "al.Fit") -> tuple[int, int, int]:
    """How many sites were hidden, and how many of them each model calls wrongly."""
    import numpy as np

    is_hidden = np.random.default_rng(fit.seed).random(fit.model.n_sites) < 0.5
    partial = fit.model.with_response(np.where(is_hidden, np.nan, fit.model.y)).fit(seed=fit.seed)
    found = partial.score(fit.model.input_area.subset(is_hidden)).predictions
    wrong = (found[["filled", "no dependence"]] > 0.5).ne(found["observed"] == 1, axis=0).sum()
    return len(found), int(wrong["filled"]), int(wrong["no dependence"])
