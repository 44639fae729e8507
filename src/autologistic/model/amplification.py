"""How much dependence amplifies each smooth, near η = 0."""

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model.model import Model

# At η = 0 a neighbour that was not surveyed adds as much again. At usual η it adds about this.
_UNSURVEYED_SHARE = 0.4


def amplification_rates(model: Model, logits: Floats) -> Floats:
    """For each term, the slope of ½ log information by the pull, for one degree of freedom.

    `logits` are those of a fit without dependence. A smooth of a covariate that is unlike from
    one site to the next is not amplified, and its rate is nil.
    """
    variances, seen = expit(logits) * expit(-logits), model.modelled
    links = sum(model.boundary.layers) / (model.mean_weights.sum() or 1.0)
    design = model.design - np.average(model.design[seen], axis=0, weights=variances[seen] + 1e-300)
    found = np.zeros(len(model.shrunk))
    for at, term in enumerate(model.shrunk):
        if term.is_smooth:
            columns = design[:, term.columns]
            whole = columns * variances[:, None]
            surveyed, rest = whole * seen[:, None], whole * ~seen[:, None]
            growth = links @ ((1 - 2 * model.variant.slope) * whole + _UNSURVEYED_SHARE * rest)
            found[at] = np.sum(surveyed * growth) / (np.sum(surveyed * columns) + 1e-300) / 2
    return np.maximum(found, 0)
