"""The bundled example, and what ordinary logistic regression gets wrong in it."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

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
_MAPS, _PICTURE = 256, "gaps.png"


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


def against_logistic(out: Path) -> str:
    """What the formula of the fit in this folder would get wrong without dependence."""
    fit = al.load(out)
    assert isinstance(fit, al.Fit)
    with warnings.catch_warnings(action="ignore", category=al.AutologisticWarning):
        plain = fit.refit(fit.model.with_settings(fixed={"eta": 0}))
        (least, most), (hidden, ours, theirs) = _understatement(fit, plain), _gaps_filled(fit, out)
    points = (
        f"It fits worse, by {plain.aic - fit.aic:,.0f} in AIC.",
        f"Its standard errors are {least:.0f} to {most:.0f} times too small, judged by {_MAPS} "
        "maps simulated from this fit.",
        f"With half of the counties hidden at random ({hidden:,}), it fills in {theirs} of them "
        f"wrongly. This model gets {ours} wrong. See {out / _PICTURE}",
    )
    lines = (
        textwrap.fill(
            f"- {point}", 88, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
        for point in points
    )
    return "\n".join(["What ordinary logistic regression gets wrong here:", *lines])


def _understatement(fit: "al.Fit", plain: "al.Fit") -> tuple[float, float]:
    """The sandwich errors of logistic regression under dependence, over those that it reports."""
    import numpy as np

    claimed = plain.cov_params().to_numpy()[:-1, :-1]
    scores = fit.simulate(_MAPS, seed=fit.seed) @ fit.model.X
    ratios = np.sqrt(np.diag(claimed @ np.cov(scores.T) @ claimed) / np.diag(claimed))
    return ratios.min(), ratios.max()


def _gaps_filled(fit: "al.Fit", out: Path) -> tuple[int, int, int]:
    """How many sites were hidden, and how many of them each model calls wrongly."""
    import numpy as np

    is_hidden = np.random.default_rng(fit.seed).random(fit.model.n_sites) < 0.5
    partial = fit.refit(fit.model.with_response(np.where(is_hidden, np.nan, fit.model.y)))
    _draw_gaps(partial, out / _PICTURE)
    found = partial.score(fit.model.input_area.subset(is_hidden)).predictions
    wrong = (found[["filled", "no dependence"]] > 0.5).ne(found["observed"] == 1, axis=0).sum()
    return len(found), int(wrong["filled"]), int(wrong["no dependence"])


def _draw_gaps(partial: "al.Fit", path: Path) -> None:
    from matplotlib.figure import Figure

    from autologistic.gis.output.atomic import write_bytes

    figure = Figure(figsize=(13, 3.7), layout="constrained")
    survey, theirs, ours = figure.subplots(1, 3)
    partial.plot("observed", survey, title="Half of the counties are surveyed")
    plain = partial.refit(partial.model.with_settings(fixed={"eta": 0}))
    shared: dict[str, Any] = {"label": "Probability of presence", "unsurveyed": None}
    plain.plot("filled", theirs, title="Filled in by logistic regression", **shared)
    partial.plot("filled", ours, title="Filled in by autologistic regression", **shared)
    figure.savefig(png := io.BytesIO(), format="png", dpi=120)
    write_bytes(png.getvalue(), path)
