"""How much dependence amplifies each penalised term."""

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model import adjustments
from autologistic.model.model import Model
from autologistic.model.shrinkage import Shrinkage


def is_of_presence(model: Model, term: Shrinkage) -> bool:
    return term.columns[0] < len(model.slope_names)


def amplification_rates(model: Model, logits: Floats) -> Floats:
    """For each term, the slope of ½ log information by the neighbour effect, per degree of freedom.

    `logits` are those of a fit without dependence. A term that is unlike from one site to the next
    is not amplified, and its rate is nil.
    """
    variances, seen = expit(logits) * expit(-logits), model.modelled
    links = sum(model.boundary.layers) / (model.mean_weights.sum() or 1.0)
    design = model.design - np.average(model.design[seen], axis=0, weights=variances[seen] + 1e-300)
    found = np.zeros(len(model.shrunk))
    for at, term in enumerate(model.shrunk):
        if not term.is_optional and is_of_presence(model, term):
            columns = design[:, term.columns]
            whole = columns * variances[:, None]
            surveyed, rest = whole * seen[:, None], whole * ~seen[:, None]
            own = (1 - 2 * model.variant.slope) * whole
            growth = links @ (own + adjustments.UNSURVEYED_SHARE * rest)
            found[at] = np.sum(surveyed * growth) / (np.sum(surveyed * columns) + 1e-300) / 2
    return np.maximum(found, 0)
