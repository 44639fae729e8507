"""The record of an auto-Gaussian fit, and its maps."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, require_choice
from autologistic.estimators.estimate import Estimate
from autologistic.estimators.plausible.likelihood import Profiled
from autologistic.figures.panels import Panel
from autologistic.gaussian import estimators
from autologistic.gaussian.field import Factorisation
from autologistic.gaussian.likelihood import GaussianLikelihood
from autologistic.gaussian.model import GaussianModel, GaussianSpecification
from autologistic.gis.output.layers import write_marked
from autologistic.gis.output.scales import Scale
from autologistic.inference.facts import graph_fact, likelihood_fact, verdict_fact
from autologistic.inputs.elsewhere import inputs_at
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.record import Inputs
from autologistic.prediction.estimated import Estimated
from autologistic.prediction.response import ResponseScale, plausible_rows
from autologistic.text import FilePath

TITLES = {"mean": "Mean", "filled": "Filled in", "observed": "Observed", "residual": "Residual"}


class _Profiled(Profiled):
    model: GaussianModel

    def _make_likelihood(self) -> GaussianLikelihood:
        return GaussianLikelihood(self.model)


class GaussianFitted(Estimated):
    """`GaussianFit` adds the methods that users call."""

    model: GaussianSpecification

    @classmethod
    def _estimate_of(
        cls, model: Modelled, method: str, options: Mapping[str, Any], rng: np.random.Generator
    ) -> Estimate:
        if not isinstance(model, GaussianSpecification):
            raise InputError("An auto-Gaussian fit can refit only an AutoGaussian model.")
        return estimators.estimate(model.core, method, options)

    def _with_uncertainty(self, estimate: Estimate) -> Estimate:
        if not (self._maximises_likelihood and estimate.converged):
            return estimate
        source = _Profiled(estimate.under_its_penalties(self.model.core), estimate)
        return replace(estimate, from_likelihood=source)

    @property
    def _maximises_likelihood(self) -> bool:
        return self.method == "exact"

    @property
    def scale(self) -> float:
        """τ², the variance of a site given its neighbours."""
        return self.estimate.details["scale"]

    @property
    def _mean(self) -> Floats:
        return self.model.core.mean(self.estimate.params)

    def _expected(self, held: Mask) -> tuple[Floats, Factorisation | None]:
        """Each site's mean given the `held` nodes, and the factor of the others' precision."""
        if np.isnan(self.llf):
            raise InputError(estimators.NO_JOINT)
        core, mean = self.model.core, self._mean
        eta = self.estimate.params[len(core.slope_names) :]
        found, factor = core.field.expected(eta, core.field.padded(core.y - mean), held)
        return mean + found[: len(mean)], factor

    def _map(self, kind: str) -> pd.Series:
        require_choice("map", kind, TITLES)
        y, mean = self.model.y, self._mean
        plain = {"mean": mean, "observed": y, "residual": y - mean}
        values = plain[kind] if kind in plain else self._expected(self.model.core.field.known)[0]
        return self.model._inputs.table({kind: values})[kind]

    def _elsewhere(self, data: Any) -> tuple[Inputs, pd.DataFrame]:
        """Other places, and their means."""
        sites, mess = inputs_at(self.model, data)
        slopes = slice(sites.matrix.shape[1])
        columns = {
            "mean": sites.matrix @ self.estimate.params[slopes] + sites.offset,
            "std_err": np.linalg.norm(sites.matrix @ self.estimate.cov_root[slopes], axis=1),
        }
        return sites, sites.table(columns | {"mess": mess, "extrapolated": 1.0 * (mess < 0)})

    def _write_elsewhere(
        self, sites: Inputs, table: pd.DataFrame, path: FilePath, layer: str | None = None
    ) -> Path:
        area = sites.input_area._noting(sources=self.model.input_area.sources)
        description = f"Auto-Gaussian fit of {sites.response}"
        styles = dict.fromkeys(("mean", "std_err"), "value")
        return write_marked(area, table, path, styles, layer, description, self.converged)

    def _panel(self, kind: str) -> Panel:
        """Maps of the response share their colours."""
        values, given = self._map(kind).to_numpy(), self.model._inputs
        scale = Scale.covering("value", np.append(given.y, self._mean))
        if kind == "residual":
            scale = measured_scale("residual", values)
        return Panel(
            values,
            scale.kind,
            TITLES[kind],
            "Observed − mean" if kind == "residual" else given.response,
            unsurveyed=given.unsurveyed,
            limits=(scale.low, scale.high),
            trusted=self.converged or kind == "observed",
        )

    @property
    def _kinds_of_map(self) -> list[str]:
        return [kind for kind in TITLES if kind != "filled" or not np.isnan(self.llf)]


def measured_scale(kind: str, values: Floats) -> Scale:
    """The usual scales have a least size, which suits probabilities. A measurement has none."""
    largest = float(np.nanmax(np.abs(values)))
    if kind in ("value", "novelty") or not largest > 0:
        return Scale.covering(kind, values)
    power = 10 ** np.floor(np.log10(largest))
    scale = Scale.covering(kind, values / power)
    return Scale(kind, float(f"{scale.low * power:.6g}"), float(f"{scale.high * power:.6g}"))


def mean_scale(fit: GaussianFitted) -> ResponseScale:
    """Response curves of the mean, which is the linear predictor itself."""
    curves = {"Mean, with 95% interval": lambda predictors, _: predictors}
    mean, name = fit._mean, fit.model._inputs.response
    return ResponseScale(curves, plausible_rows(fit), mean, fit.model.y, np.ones(len(mean)), name)


def gaussian_facts(fit: GaussianFitted) -> dict[str, str]:
    model = fit.model
    restricted = ", restricted, with the smooths integrated out" * bool(model.core.shrunk)
    return {
        "Formula": model.formula or "",
        "Boundary": model.boundary,
        "Neighbourhood": graph_fact(model),
        "Sites": f"{model.n_sites:,}; the likelihood explains {fit.nobs:,}",
        "Method": estimators.METHODS[fit.method] + restricted * (fit.method == "exact"),
        "Scale": f"{fit.scale:.6g}, the variance of a site given its neighbours",
        "Log-likelihood": likelihood_fact(fit),
        "Converged": verdict_fact(fit),
    }
