"""Predictions in which each place stands alone, worked out a window of places at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from autologistic.arrays import Array, Floats, Mask
from autologistic.errors import InputError
from autologistic.estimators.uncertainty import quantiles
from autologistic.gis import StudyArea
from autologistic.inputs.elsewhere import design_at, with_covariates_of
from autologistic.inputs.novelty import Novelty
from autologistic.inputs.shorthand import on_plane
from autologistic.model.family import Family
from autologistic.notes import Note, caution
from autologistic.prediction.between import DRAWS, Nearest, NewPlots, new_plots, plot_index
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.response import plausible_rows
from autologistic.progress import Progress
from autologistic.threads import checkpoint, map_threads

# In places. The first bounds the design's memory, and the second keeps the draws in the cache.
_WINDOW, _PIECE = 100_000, 2_000


@dataclass(frozen=True, eq=False)
class Window:
    """Some `rows` of the places. The arrays are over those of them that are `kept`."""

    rows: slice
    kept: Mask
    matrix: Floats
    offset: Floats
    mess: Floats
    near: Nearest | None

    def pieces(self) -> list[tuple[slice, "Window"]]:
        found = []
        for start in range(0, len(self.offset), _PIECE):
            own = slice(start, start + _PIECE)
            parts = self.matrix[own], self.offset[own], self.mess[own]
            found.append(
                (own, Window(self.rows, self.kept, *parts, self.near and self.near.take(own)))
            )
        return found


class Windows:
    """Reads places in windows, and tallies what there is to say of them all."""

    def __init__(self, fit: Fitted, among_plots: bool) -> None:
        self.fit, self.index = fit, plot_index(fit) if among_plots else None
        self._novelty, self._recoded, self._far = Novelty(fit.model), dict[Note, None](), 0

    def of(self, area: StudyArea) -> Iterator[Window]:
        model = self.fit.model
        whole, recoded = with_covariates_of(model, area)
        self._recoded |= dict.fromkeys(recoded)
        places = on_plane(area, model.input_area) if self.index else np.zeros((area.n_sites, 0))
        with Progress("Predicting", area.n_sites, "place") as progress:
            for start in range(0, area.n_sites, _WINDOW):
                rows = slice(start, start + _WINDOW)
                kept, *design = design_at(model, whole.frame.iloc[rows], self._novelty)
                if kept.any():
                    near = self.index.nearest(places[rows][kept]) if self.index else None
                    self._far += int((near.nearness == 0).sum()) if near else 0
                    yield Window(rows, kept, design[0], design[1], design[2], near)
                progress.advance(len(kept))

    def notes(self) -> list[Note]:
        notes, count = [*self._recoded, *self._novelty.notes()], self._novelty.kept
        if self.index is None:
            return notes
        notes.append(
            Note("new-plots", "Each value is what one more plot would find at that place.")
        )
        if self._far:
            text = (
                f"{self._far:,} of {count:,} places are far from every plot, and get the value of "
                "a region with their own covariates."
            )
            check = caution("far-from-plots", f"{text} If they should be near, check their CRS.")
            notes.append(check if self._far == count > 1 else Note("far-from-plots", text))
        return notes


class Pointwise:
    """What one more plot would find, or without `plots` what the covariates alone give."""

    def __init__(self, fit: Fitted, plots: NewPlots | None) -> None:
        self.fit, self.plots = fit, plots

    @classmethod
    def of(cls, fit: Fitted, kind: str, among_plots: bool, seed: int) -> "Pointwise":
        if kind in ("conditional", "discovery"):
            raise InputError(f"At new places there is no '{kind}' map. Use 'filled' or 'marginal'.")
        is_linked = among_plots and kind != "large-scale"
        return cls(fit, new_plots(fit, kind == "filled", seed) if is_linked else None)

    def under(self, family: Family) -> "Pointwise":
        """With the plots under other covariates, and the same random numbers."""
        return Pointwise(self.fit, self.plots and NewPlots(self.fit, family, self.plots.seed))

    def estimate(self, window: Window) -> Marginals:
        predictor = (
            window.matrix @ self.fit.estimate.params[: window.matrix.shape[1]] + window.offset
        )
        if self.plots is None or window.near is None:
            return Marginals.of(expit(predictor)[None], np.zeros(len(predictor)))
        return self.plots.estimate(predictor, window.near)

    def plausible(self, window: Window, draws: slice = slice(DRAWS)) -> Array:
        """Shape (places, draws)."""
        checkpoint()
        if self.plots is None or window.near is None:
            slopes = plausible_rows(self.fit)[1:][draws, : window.matrix.shape[1]]
            return expit(window.matrix @ slopes.T + window.offset[:, None])
        return self.plots.plausible(window.matrix, window.offset, window.near, draws)

    def prepare_draws(self) -> None:
        """Do what the threads will share, or refuse a fit that has no errors."""
        self.fit.parameter_draws(1, np.random.default_rng(0))
        plausible_rows(self.fit)
        if self.plots and not self.plots.is_certain:
            _ = self.plots.plots_under_draws

    def limits(self, window: Window, level: float) -> Floats:
        """Shape (places, 2)."""
        self.prepare_draws()
        source, levels = self.fit.estimate.uncertainty, np.array([1 - level, 1 + level]) / 2

        def of_piece(piece: Window) -> Floats:
            if self.plots is None:
                return expit(source.limits_of(piece.matrix, 1 - level) + piece.offset[:, None])
            return quantiles(self.plausible(piece), levels)

        return np.vstack(map_threads(of_piece, [piece for _, piece in window.pieces()]))

    def table(self, area: StudyArea, windows: Windows, interval: float | None) -> pd.DataFrame:
        names = ["probability", "mcse", "burn_in_bound", *(["lower", "upper"] if interval else [])]
        values = np.full((len(names) + 2, area.n_sites), np.nan)
        for window in windows.of(area):
            found = self.estimate(window)
            limits = self.limits(window, interval).T if interval else ()
            columns = found.probability, found.mcse, found.burn_in_bound, *limits
            values[:, window.rows][:, window.kept] = [*columns, window.mess, window.mess < 0]
        return pd.DataFrame(
            values.T, area.frame.index, [*names, "mess", "extrapolated"], copy=False
        )

    @property
    def is_reliable(self) -> bool:
        return self.plots is None or self.plots.drawn.reliable

    def warnings(self, with_intervals: bool) -> list[Note]:
        if self.plots is None:
            return []
        return [
            *self.plots.drawn.warnings,
            *(self.plots.interval_warnings if with_intervals else ()),
        ]
