"""From scattered plots to a map: what one more plot would find at each other place.

η belongs to the plots' graph, and means nothing on a grid. So each place becomes a plot, linked as
a typical one is to the plots nearest it. Far from them all, it lies in a region like itself.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.gis import StudyArea
from autologistic.inputs.shorthand import on_plane
from autologistic.model.simulation import simulate
from autologistic.prediction.fitted import Fitted
from autologistic.prediction.marginals import Marginals
from autologistic.prediction.regional import regional_curve
from autologistic.sampling import bits
from autologistic.seeds import stream

_BLOCKS, _PLACES_AT_A_TIME = 4, 10_000


def between_plots(fit: Fitted, area: StudyArea, predictor: Floats, *, filled: bool) -> Marginals:
    """`predictor` is x·β at the sites of `area`."""
    core, params = fit.model.core, fit.estimate.params
    family = fit.family().given(core.y) if filled else fit.family()
    drawn = simulate(family, params, _BLOCKS, stream(fit.seed, "between"))
    excess = (bits.unpack(drawn.words) - core.variant.centre(family.predictor(params))).T.astype(
        np.float32
    )
    effect = core.neighbor_effect(params)
    plots, places = (on_plane(each, fit.model.input_area) for each in (fit.model.area, area))
    located = np.flatnonzero(np.isfinite(plots).all(axis=1))
    tree = KDTree(plots[located])
    ranks = np.arange(1, 1 + np.clip(round(core.graph.degrees.mean()), 1, len(located) - 1))
    reach = np.quantile(tree.query(plots[located], ranks + 1)[0].mean(axis=1), 0.9)
    regional = regional_curve(fit)(predictor)
    batches = np.tile(regional, (_BLOCKS, 1))
    known = np.flatnonzero(np.isfinite(places).all(axis=1))
    for rows in np.array_split(known, len(known) // _PLACES_AT_A_TIME + 1):
        distances, nearest = tree.query(places[rows], ranks)
        chances = expit(predictor[rows, None] + effect * excess[located[nearest]].mean(axis=1))
        means = chances.reshape(len(rows), _BLOCKS, bits.LANES).mean(axis=2).T
        nearness = np.clip(2 - distances.mean(axis=1) / max(reach, 1e-300), 0, 1)
        batches[:, rows] += nearness * (means - regional[rows])
    found = Marginals.of(batches, 0 * regional)
    return replace(found, reliable=drawn.reliable, warnings=list(drawn.warnings))
