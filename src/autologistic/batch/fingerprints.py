"""Digests of all that a species' result depends on, so that a resumed run notices any change.

They are of the values, not of the files: an edit elsewhere in a table costs no refit.
"""

import hashlib
import json
from typing import Any

import numpy as np

from autologistic.api.archive import plain
from autologistic.batch.species import Setup
from autologistic.estimators.options import plain_options
from autologistic.prediction.extent import RULES
from autologistic.scenarios.futures import futures
from autologistic.version import __version__

#: The one part whose change leaves the fit itself as it was.
SCENARIOS = "the scenarios"
PRESENCE = "the presences"


def shared_fingerprint(setup: Setup) -> dict[str, str]:
    """A digest for each part of the setup, under the words for it."""
    if own := setup.fingerprint():
        return own
    scenarios = [
        digest(scenario.name, future.matrix, future.offset, future.mess)
        for scenario in setup.scenarios
        for future in futures(setup.template, scenario, clamp=setup.projecting.clamp)
    ]
    projecting = dict(vars(setup.projecting))
    # Folders from before thresholds keep their digests.
    if projecting["threshold"] == RULES[0]:
        del projecting["threshold"]
    return {**model_fingerprint(setup), SCENARIOS: digest(scenarios, projecting)}


def model_fingerprint(setup: Setup) -> dict[str, str]:
    """The parts that the fit itself depends on."""
    model, area, graph = setup.template, setup.template.area, setup.template.graph
    links = [part for m in graph.classes.values() for part in (m.data, m.indices, m.indptr)]
    ids = list(map(str, model.input_area.frame.index))
    places, design = (area.centroids(), area.areas_km2()), [model.X, model.offset]
    if visits := model.core.detection:
        design += [visits.site.astype(float), visits.trials, visits.design, visits.offset]
    return {
        "the sites": digest(ids, model._inputs.kept, *places),
        "the neighbours": digest(*links, graph.edge, graph.outside),
        "the formula or its covariates": digest(model.param_names, *design),
        "the settings": digest(model.settings, setup.method, plain_options(setup.options)),
        "the seed": digest(setup.seed),
        "the version of autologistic": digest(__version__),
    }


def digest(*parts: Any) -> str:
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            numbers = np.where(np.isnan(part), np.nan, part)  # One bit pattern for every NaN.
            total.update(repr(part.shape).encode() + numbers.astype("<f8").tobytes())
        else:
            total.update(json.dumps(part, sort_keys=True, default=plain).encode())
    return total.hexdigest()[:32]
