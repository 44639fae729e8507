"""The places of a projection, and how their maps are made: on a graph, or each on its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from autologistic.arrays import Array, Integers
from autologistic.errors import InputError
from autologistic.inputs.elsewhere import inputs_at
from autologistic.inputs.record import Inputs
from autologistic.inputs.shorthand import on_plane
from autologistic.notes import Note, Notes
from autologistic.prediction.between import DRAWS, plot_index
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.pointwise import Pointwise, Window
from autologistic.prediction.routes import coupled_marginals, draws_for, under_draws
from autologistic.prediction.targets import Places, other_map, own_sites
from autologistic.scenarios.futures import Future, futures
from autologistic.scenarios.scenario import Scenario
from autologistic.seeds import stream
from autologistic.threads import map_threads

_DRAWS_AT_A_TIME = 32


class Ground:
    """Maps come as a list: today's, then one for each of the `futures`. They are over `sites`."""

    sites: Inputs
    futures: list[Future]
    notes: Notes

    def maps(self, method: str, precision: float, effort: float) -> list[Marginals]:
        raise NotImplementedError

    def under_draws(self, method: str, use: Callable[[Array], None]) -> list[Note]:
        """Hand `use` arrays (maps, some draws, sites) of plausible maps. Returns any warnings."""
        raise NotImplementedError


def ground_of(
    fit: Fitted, places: Places | None, scenario: Scenario, clamp: bool, seed: int
) -> Ground:
    if places is None or places.meaning in ("fitted sites", "transfer"):
        return _OnGraph(fit, places, scenario, clamp, seed)
    return _PlaceByPlace(fit, places, scenario, clamp, seed)


class _OnGraph(Ground):
    """The fitted sites, places that lie in them, or another whole map."""

    def __init__(
        self, fit: Fitted, places: Places | None, scenario: Scenario, clamp: bool, seed: int
    ) -> None:
        is_transfer = places is not None and places.meaning == "transfer"
        target = (
            other_map(fit, places.area, "marginal") if places and is_transfer else own_sites(fit)
        )
        self.fit, self.seed, self.sites = fit, seed, target.sites
        self.futures = futures(fit.model, scenario, clamp=clamp, sites=target.sites)
        self.notes = (*target.notes, *(places.notes if places else ()))
        changed = (replace(target.family, design=f.matrix, offset=f.offset) for f in self.futures)
        self.families = [target.family, *changed]
        self.rows: Integers | slice = slice(None)
        if places and places.site is not None:
            position = np.append(np.where(self.sites.kept, self.sites.kept.cumsum() - 1, -1), -1)
            kept = position[places.site] >= 0
            self.rows = rows = position[places.site][kept]
            own = replace(self.sites, y=self.sites.y[rows], matrix=self.sites.matrix[rows])
            self.sites = replace(
                own, input_area=places.area, area=places.area.subset(kept), kept=kept
            )
            self.futures = [each.take(rows) for each in self.futures]

    def maps(self, method: str, precision: float, effort: float) -> list[Marginals]:
        params, rng = self.fit.estimate.params, stream(self.seed, "marginal")
        found = coupled_marginals(
            self.families, params, rng, method, precision=precision, effort=effort
        )
        return [each.take(self.rows) for each in found]

    def under_draws(self, method: str, use: Callable[[Array], None]) -> list[Note]:
        params, rng = self.fit.estimate.params, stream(self.seed, "intervals")
        draws = self.fit.parameter_draws(draws_for(self.families[0].n_sites), rng)
        return under_draws(
            *(self.families, params, draws, rng, method),
            lambda maps: use(maps[..., self.rows]),
            only_totals=True,
        )


class _PlaceByPlace(Ground):
    """A scenario changes a new plot's own covariates, and those of the fitted plots around it."""

    def __init__(
        self, fit: Fitted, places: Places, scenario: Scenario, clamp: bool, seed: int
    ) -> None:
        self.sites, mess = inputs_at(fit.model, places.area)
        self.futures = futures(fit.model, scenario, clamp=clamp, sites=self.sites)
        self.notes, is_linked = self.sites.notes, places.meaning == "new plots"
        today, near = Pointwise.of(fit, "marginal", is_linked, seed), None
        self.predictors = [today] * (1 + len(self.futures))
        if is_linked:
            near = plot_index(fit).nearest(on_plane(self.sites.area, fit.model.input_area))
            try:
                at_plots = futures(fit.model, scenario, clamp=clamp)
            except InputError as error:
                raise InputError(
                    f"{error} A place depends on the plots around it, so the scenario must apply "
                    "to the fitted plots too. Give its changes as rasters, or as columns of both."
                ) from None
            self.predictors[1:] = [today.under(fit.family(f.matrix, f.offset)) for f in at_plots]
        designs = [
            (self.sites.matrix, self.sites.offset),
            *((f.matrix, f.offset) for f in self.futures),
        ]
        self.windows = [Window(slice(None), self.sites.kept, *each, mess, near) for each in designs]

    def maps(self, method: str, precision: float, effort: float) -> list[Marginals]:
        return [
            each.estimate(window)
            for each, window in zip(self.predictors, self.windows, strict=True)
        ]

    def under_draws(self, method: str, use: Callable[[Array], None]) -> list[Note]:
        for each in self.predictors:
            each.prepare_draws()

        def plausible(job: tuple[Pointwise, Window, slice]) -> Array:
            return job[0].plausible(*job[1:]).T

        for start in range(0, DRAWS, _DRAWS_AT_A_TIME):
            draws = slice(start, start + _DRAWS_AT_A_TIME)
            jobs = [(*pair, draws) for pair in zip(self.predictors, self.windows, strict=True)]
            use(np.array(map_threads(plausible, jobs)))
        return list(dict.fromkeys(n for each in self.predictors for n in each.warnings(True)))
