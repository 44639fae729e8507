"""What a report shows of an auto-Gaussian model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from autologistic.api.gaussian.fit import GaussianFit
from autologistic.display import shown
from autologistic.figures.panels import Panel
from autologistic.gaussian.projection import GaussianProjection
from autologistic.gis import StudyArea
from autologistic.report.grid import GridMaps, mean_of_sites_in
from autologistic.report.results import Results


class GaussianResults(Results):
    fit: GaussianFit
    projections: tuple[GaussianProjection, ...]

    fitted_kind = "mean"
    captions: ClassVar = {
        "maps": (
            "The mean is what the covariates alone predict. A residual is the observed value minus "
            "that mean; the model expects neighbouring residuals to be alike."
        ),
        "grid": "The mean is what the covariates predict. Hatched places lie outside those fitted.",
        "coefficients": (
            "Each slope is the change in the mean response for one unit of its covariate. eta (η) "
            "is the dependence between neighbours' residuals."
        ),
        "curves": (
            "Each curve gives the mean, with the other covariates at their median, or commonest "
            "class. With a spatial trend, it is averaged over the sites."
        ),
    }

    def _panels(self) -> dict[str, Panel]:
        kinds = ["observed", "mean", *["filled"] * self.has_gaps, "residual"]
        return {kind: self.fit._panel(kind) for kind in kinds if kind in self.fit._kinds_of_map}

    def mapped_on(self, grid: StudyArea, interval: float | None) -> GridMaps:
        sites, table = self.fit._elsewhere(grid)
        own = {kind: self.fit._panel(kind) for kind in ("observed", "mean")}
        outside = table["extrapolated"].eq(1).to_numpy()
        values = {"observed": mean_of_sites_in(grid, self.fit.model._inputs), "mean": table["mean"]}
        panels = {
            kind: replace(each, values=np.asarray(values[kind]), unsurveyed=None, limits=None)
            for kind, each in own.items()
        }
        panels["mean"] = replace(panels["mean"], extrapolated=outside)
        panels["error"] = Panel(table["std_err"].to_numpy(), "error", "Error", "Standard error")
        write = partial(self.fit._write_elsewhere, sites, table)
        return GridMaps(grid, panels, write, self.fit.converged, list(sites.notes))

    @property
    def subject(self) -> str:
        return f"the mean of '{self.fit.model._inputs.response}'"

    def meaning_of_eta(self, eta: float) -> str:
        return f"A neighbour that lies one unit above its mean moves a site's own by {shown(eta)}"

    def change_sentence(self, projection: GaussianProjection) -> str:
        before, after, change = (row for _, row in projection.means.map(shown).iterrows())
        span = ""
        if projection.interval is not None:
            span = f"; {100 * projection.interval:g}% interval {change.lower} to {change.upper}"
        return (
            f"Under '{projection.name}', {self.subject} goes from {before.estimate} to "
            f"{after.estimate} (a change of {change.estimate}{span})."
        )

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return {"means": self._means} if self.projections else {}

    def _means(self) -> pd.DataFrame:
        tables = [each.means.assign(trusted=each.reliable) for each in self.projections]
        names = [each.name for each in self.projections]
        return pd.concat(tables, keys=names, names=["scenario", "quantity"]).reset_index()

    def totals(self, projection: GaussianProjection) -> dict[str, Any]:
        members = {each.name: each.means.to_dict("index") for each in projection.members}
        return {"means": projection.means.to_dict("index"), "members": members}
