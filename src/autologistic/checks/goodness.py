"""Does the fitted model make maps like the observed one?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.arrays import Array, Floats
from autologistic.checks.envelopes import envelope
from autologistic.checks.patterns import PatternMeter
from autologistic.checks.scores import roc_curve, score
from autologistic.checks.tables import scores_text, statistics_text
from autologistic.checks.verdicts import STATISTICS, judge_patterns
from autologistic.display import Findings, Summarised, titled
from autologistic.errors import require_choice, require_count
from autologistic.figures import diagnostics
from autologistic.figures.style import axes_or_new, grid_or_new, stamp_untrusted
from autologistic.model.simulation import simulate
from autologistic.notes import Note, Notes, problem
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.probabilities import MapRequest, probabilities
from autologistic.sampling import bits
from autologistic.seeds import stream

OVERVIEW = (
    "prevalence",
    "joins_mixed",
    "largest_patch",
    "patch_sizes",
    "correlogram",
    "residual_correlogram",
    "residual_moran",
    "calibration",
    "roc",
)
_PLOTS = (*STATISTICS, "patch_sizes", "correlogram", "residual_correlogram", "calibration", "roc")
_SCORED = ("marginal", "conditional")
_MOST_VALUES, _MOST_LAGS = 2**30, 1000
_FEWEST_MAPS, _MOST_MAPS, _SITES_IN_ALL_MAPS = 64, 512, 32_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Checks(Summarised):
    """The observed map among maps simulated from the fit.

    With imperfect detection these are maps of records, and probabilities are those of a record.
    Every map is measured on the surveyed sites only. Each comparison has the columns observed,
    simulated (the median), lower and upper (the central 95%), and p_value (two-sided).

    Attributes
    ----------
    statistics
        The comparison for prevalence, join counts, patches, Moran's I of the residuals, and the
        calibration error.
    correlogram, residual_correlogram
        For Moran's I of presence, and of observed − marginal, by the number of links apart.
    patch_sizes
        For the number of patches of 1, 2–3, 4–7, ... sites.
    calibration
        For the share present, in each tenth of marginal probability.
    simulated
        The statistics of each simulated map.
    scores
        AUC, Brier score and TSS on the fitted sites, for marginal and conditional probabilities.
        TSS calls a site present when its probability exceeds the observed prevalence. A site
        with an unsurveyed neighbour has no conditional probability; `sites` counts the others.
    residuals
        For each site: observed, both probabilities, and their raw and Pearson residuals.
    verdicts
        The findings in words, each with a `level` and a `text`.
    reliable
        False if the fit cannot be trusted, or the chains behind these maps did not settle.
    """

    statistics: pd.DataFrame
    correlogram: pd.DataFrame
    residual_correlogram: pd.DataFrame
    patch_sizes: pd.DataFrame
    calibration: pd.DataFrame
    simulated: pd.DataFrame
    scores: pd.DataFrame
    residuals: pd.DataFrame
    verdicts: Notes
    reliable: bool
    seed: int

    def summary(self) -> Findings:
        """The tables and the verdicts.

        Returns
        -------
        Findings
            Print it, or show it in a notebook.

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> fit.check(lags=2).summary().title
        'Model checks'
        """
        tables = {
            f"Against {len(self.simulated):,} maps simulated from the fit": statistics_text(
                self.statistics
            ),
            "Scores on the fitted sites, by kind of probability": scores_text(self.scores),
        }
        return Findings(titled("Model checks", self.reliable), tables, self.verdicts)

    def plot(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Draw the nine main checks.

        Parameters
        ----------
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> len(fit.check(lags=2).plot())
        9
        """
        axes = grid_or_new(axes, len(OVERVIEW), 3, (3.7, 2.9))
        for ax, name in zip(axes, OVERVIEW, strict=True):
            self.plot_check(name, ax=ax)
        return axes

    def plot_check(self, name: str, ax: Axes | None = None) -> Axes:
        """Draw one check.

        Parameters
        ----------
        name : str
            A row of `statistics`; or "correlogram", "residual_correlogram", "patch_sizes",
            "calibration" or "roc".
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import autologistic as al
        >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
        >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
        >>> fit = model.fit("exact")
        >>> ax = fit.check(lags=2).plot_check("prevalence")
        """
        require_choice("check", name, _PLOTS)
        ax = axes_or_new(ax)
        if name in STATISTICS:
            observed, simulated = self.statistics.loc[name, "observed"], self.simulated[name]
            diagnostics.draw_statistic(ax, observed, simulated.to_numpy(), *STATISTICS[name])
        elif name == "patch_sizes":
            diagnostics.draw_patch_sizes(ax, self.patch_sizes)
        elif name == "calibration":
            diagnostics.draw_calibration(ax, self.calibration)
        elif name == "roc":
            diagnostics.draw_roc(ax, roc_curves(self.residuals, self.scores))
        else:
            title = "Correlogram of " + ("presence" if name == "correlogram" else "the residuals")
            diagnostics.draw_correlogram(ax, getattr(self, name), title)
        if not self.reliable:
            stamp_untrusted(ax)
        return ax


def check(fit: Fitted, size: int | None, lags: int, seed: int) -> Checks:
    """See `Fit.check`."""
    model, core = fit.model, fit.model.core
    if size is None:
        size = int(np.clip(_SITES_IN_ALL_MAPS // core.n_sites // 64 * 64, _FEWEST_MAPS, _MOST_MAPS))
    # With fewer maps, no two-sided p-value could reach 0.05.
    require_count(
        "size",
        size,
        least=39,
        most=int(np.clip(_MOST_VALUES // core.n_sites, _FEWEST_MAPS, 100_000)),
    )
    require_count("lags", lags, most=_MOST_LAGS)
    found = {
        kind: probabilities(fit, MapRequest(kind)) for kind in _SCORED[: 1 if core.is_hidden else 2]
    }
    recording = fit.family().recording(fit.estimate.params)
    fitted = {
        kind: found[kind].table["probability"].to_numpy()[model._inputs.kept] * recording
        for kind in found
    }
    links, rng = core.graph.matrix, stream(seed, "checks")
    meter = PatternMeter.prepare(links, core.modelled, fitted["marginal"], lags, rng)
    observed = meter.measure(np.nan_to_num(core.y)[None])
    drawn = simulate(fit.family(), fit.estimate.params, bits.blocks_for(size), rng)
    maps = bits.unpack(drawn.words)[:size]
    for drawn_map in maps if core.is_hidden else ():
        drawn_map &= rng.random(len(recording)) < recording
    simulated = meter.measure(maps)
    tables = _comparisons(meter, observed, simulated)
    verdicts = judge_patterns(tables["statistics"], tables["residual_correlogram"])
    reliable = found["marginal"].reliable and drawn.reliable
    return Checks(
        **tables,
        simulated=pd.DataFrame({name: simulated[name] for name in STATISTICS}),
        scores=_scores(core.y[core.modelled], {k: p[core.modelled] for k, p in fitted.items()}),
        residuals=_residuals(fit, fitted),
        verdicts=tuple(verdicts if reliable else _distrusted(verdicts)),
        reliable=reliable,
        seed=seed,
    )


def roc_curves(sites: pd.DataFrame, scores: pd.DataFrame) -> dict[str, tuple[Floats, Floats]]:
    """A curve for each row of `scores`, from the columns of `sites` with the same names."""
    curves = {}
    for kind, auc in scores["auc"].dropna().items():
        response, probability = sites[["observed", kind]].dropna().to_numpy().T
        curves[f"{kind.capitalize()} (AUC {auc:.3f})"] = roc_curve(response, probability)
    return curves


def _comparisons(
    meter: PatternMeter, observed: dict[str, Floats], simulated: dict[str, Floats]
) -> dict[str, pd.DataFrame]:
    def compare(name: str, index: pd.Index) -> pd.DataFrame:
        return envelope(observed[name][0], simulated[name], index)

    observed_row, simulated_rows = (
        np.column_stack([found[name] for name in STATISTICS]) for found in (observed, simulated)
    )
    lags = pd.RangeIndex(1, len(meter.lags.rings) + 1, name="lag")
    patches = compare("patch_sizes", pd.Index(meter.patch_classes, name="smallest"))
    used = np.flatnonzero(patches[["observed", "upper"]].to_numpy().any(axis=1))
    bins = meter.bins.table()
    return {
        "statistics": envelope(
            observed_row[0], simulated_rows, pd.Index(list(STATISTICS), name="statistic")
        ),
        "correlogram": compare("correlogram", lags)[meter.lags.pairs > 0],
        "residual_correlogram": compare("residual_correlogram", lags)[meter.lags.pairs > 0],
        "patch_sizes": patches.iloc[: used.max(initial=0) + 1],
        "calibration": bins.join(compare("calibration", bins.index)),
    }


def _scores(response: Floats, fitted: dict[str, Floats]) -> pd.DataFrame:
    rows = {}
    for kind, values in fitted.items():
        known = ~np.isnan(values)
        rows[kind] = score(response[known], values[known], response.mean()) | {"sites": known.sum()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("probability")


def _residuals(fit: Fitted, fitted: dict[str, Floats]) -> pd.DataFrame:
    core = fit.model.core
    columns = {"observed": np.where(core.modelled, core.y, np.nan), **fitted}
    for kind, probability in fitted.items():
        columns[f"{kind}_residual"] = residual = columns["observed"] - probability
        with np.errstate(divide="ignore", invalid="ignore"):
            pearson = residual / np.sqrt(probability * (1 - probability))
        columns[f"{kind}_pearson"] = np.where(residual == 0, 0.0, pearson)
    return fit.model._inputs.table(columns)


def _distrusted(verdicts: list[Note]) -> list[Note]:
    text = (
        "The fit, or the maps drawn from it, cannot be trusted. These checks can show what is "
        "wrong, but passing one proves nothing."
    )
    return [problem("untrusted-fit", text), *(each for each in verdicts if each.level != "good")]
