"""The mean of a continuous response under a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import ndtr

from autologistic.arrays import Floats
from autologistic.display import Findings, shown, titled
from autologistic.errors import require_choice, require_level
from autologistic.figures.panels import Panel
from autologistic.gaussian.fitted import GaussianFitted, measured_scale
from autologistic.inputs.record import Inputs
from autologistic.notes import Note, serious
from autologistic.scenarios.futures import Future, futures
from autologistic.scenarios.maps import ScenarioMaps
from autologistic.scenarios.remarks import UNTRUSTED_FIT, covariate_notes, merged, novelty_columns
from autologistic.scenarios.scenario import Scenario

_TITLES = {
    "change": "Change",
    "projected": "Projected",
    "baseline": "Baseline",
    "mess": "Similarity to the fitted data",
    "spread": "Spread among members",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GaussianProjection(ScenarioMaps[GaussianFitted]):
    """The mean response before and under a scenario. Make one with `GaussianFit.project`.

    Attributes
    ----------
    table : DataFrame
        For each site: `baseline`, `projected`, `change` and its standard error `change_std_err`;
        `mess`, `mess_covariate` and `new_combination`, as in `Projection`. An ensemble adds the
        `spread` among its members.
    means : DataFrame
        The first three of those over the whole area, weighted by the sites' sizes where these are
        known: `estimate`, and the interval's `lower` and `upper`.
    covariates, members, interval, reliable, warnings, notes
        As in `Projection`.
    """

    means: pd.DataFrame

    def summary(self) -> Findings:
        """The means and the remarks.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> fit = al.AutoGaussian.from_formula("rain ~ temp", al.datasets.robin()).fit()
        >>> fit.project("warmer: temp = temp + 2").summary().table.index.tolist()
        ['baseline', 'projected', 'change']
        """
        cells = self.means.map(shown)
        table = pd.DataFrame({f"mean {self.fit.model._inputs.response}": cells["estimate"]})
        if self.interval is not None:
            table[f"{100 * self.interval:g}% interval"] = cells["lower"] + " to " + cells["upper"]
        title = titled(f"Scenario: {self.name}", self.reliable)
        return Findings(title, {self.description: table}, [*self.warnings, *self.notes])

    @property
    def _kinds_of_map(self) -> list[str]:
        return [name for name in _TITLES if name in self.table]

    def _panel(self, column: str) -> Panel:
        require_choice("map", column, self._kinds_of_map)
        values, name = self.table[column].to_numpy(), self.fit.model._inputs.response
        kind, label = {
            "change": ("change", f"Change in {name}"),
            "mess": ("novelty", "MESS (below 0: extrapolated)"),
            "spread": ("error", f"Standard deviation of {name}"),
        }.get(column, ("value", name))
        shared = self.table[["baseline", "projected"]].to_numpy().ravel()
        scale = measured_scale(kind, shared if kind == "value" else values)
        return Panel(
            *(values, kind),
            _TITLES[column] + f": {self.name}" * (column != "baseline"),
            label,
            extrapolated=None if column in ("baseline", "mess") else self.extrapolated,
            limits=(scale.low, scale.high),
            trusted=self.reliable,
        )


def project(
    fit: GaussianFitted, scenario: Scenario, sites: Inputs, clamp: bool, interval: float | None
) -> GaussianProjection:
    """The mean is linear in the slopes, so nothing has to be sampled."""
    if interval is not None:
        require_level("interval", interval)
    slopes, root = (
        each[: sites.matrix.shape[1]] for each in (fit.estimate.params, fit.estimate.cov_root)
    )
    today, sizes = sites.matrix @ slopes + sites.offset, sites.area.areas_km2()
    weights = np.ones(len(today)) if sizes is None else np.nan_to_num(sizes)
    weights, level = weights / weights.sum(), interval if fit.converged else None

    def of(
        named: Scenario, own: list[Future], members: Sequence[GaussianProjection] = ()
    ) -> GaussianProjection:
        maps = np.array([each.matrix @ slopes + each.offset for each in own])
        moved = np.mean([each.matrix for each in own], axis=0) - sites.matrix
        columns = {"baseline": today, "projected": maps.mean(axis=0)}
        columns["change"] = columns["projected"] - today
        columns["change_std_err"] = np.linalg.norm(moved @ root, axis=1)
        columns |= {"spread": maps.std(axis=0, ddof=1)} if len(own) > 1 else {}
        table = sites.table(columns | novelty_columns(own))
        before, after = weights @ sites.matrix, np.array([weights @ each.matrix for each in own])
        means = {
            "baseline": _pooled(today[None] @ weights, before[None] @ root, level),
            "projected": _pooled(maps @ weights, after @ root, level),
            "change": _pooled((maps - today) @ weights, (after - before) @ root, level),
        }
        also = " and the differences among the members" * (len(own) > 1)
        covers = Note(
            "intervals", f"Intervals cover the uncertainty in the slopes{also}, nothing else."
        )
        doubts = merged(own, [serious(each.notes) for each in own])
        return GaussianProjection(
            name=named.name,
            description=named.description,
            fit=fit,
            table=table,
            means=pd.DataFrame.from_dict(means, "index", columns=["estimate", "lower", "upper"]),
            covariates=sites.table({} if members else own[0].covariates),
            members=tuple(members),
            interval=level,
            reliable=fit.converged,
            warnings=[*[UNTRUSTED_FIT] * (not fit.converged), *doubts],
            notes=covariate_notes(fit, own, table, clamp) + [covers] * (level is not None),
            _sites=sites,
            _files=named._files,
            _futures=tuple(own),
        )

    changed = futures(fit.model, scenario, clamp=clamp, sites=sites)
    members = [of(each.scenario, [each]) for each in changed]
    return of(scenario, changed, members) if scenario.members else members[0]


def _pooled(means: Floats, roots: Floats, level: float | None) -> list[float]:
    """The mean and the limits of an equal mixture of normal curves, one for each member."""
    if level is None:
        return [float(means.mean()), np.nan, np.nan]
    errors = np.maximum(np.linalg.norm(roots, axis=1), 1e-12 * np.abs(means) + 1e-100)
    ends = (means - 10 * errors).min(), (means + 10 * errors).max()

    def quantile(share: float) -> float:
        return optimize.brentq(
            lambda x: ndtr((x - means) / errors).mean() - share, *ends, xtol=1e-100
        )

    return [float(means.mean()), quantile((1 - level) / 2), quantile((1 + level) / 2)]
