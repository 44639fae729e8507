"""What the marginal likelihood of the smooths charges for η.

Dependence amplifies a smooth, so with a larger η smaller coefficients draw the same map, at less
penalty. The penalised likelihood therefore favours too large an η. Laplace's approximation takes
that gain back through ½ log det of the information, which grows with the pull. Its exact slope
leaps wherever a patch flips, so the slope at η = 0 is worked out, and then scaled.
"""

from dataclasses import replace

import numpy as np

from autologistic.estimators.estimate import Estimate
from autologistic.model.model import Model
from autologistic.notes import caution

# The slope is that at η = 0 times pull / _MATCHED_AT, up to the pull at which it levels off. Both
# were set on simulated maps. It must fade at zero: a sparse survey can hardly tell a weak
# attraction from a repulsion, and a steady charge would drive η far below zero.
_MATCHED_AT, _LEVELS_OFF = 3.0, 5.0
_MOST_VARIANCE_GAIN = 4.0
# The standard error of what the charge does to the pull, as a share of it.
_ERROR_OF_SHIFT = 0.5
# A share of the sites, and one of the pull's standard error.
_SPARSE, _SLIGHT_SHIFT = 0.5, 0.1

_CONFOUNDED = caution(
    "eta-or-trend",
    "With most sites not surveyed, dependence can hardly be told from a smooth that varies slowly "
    "over the map. η may be far off, and seem clearly positive where there is no dependence. "
    "The maps hold, but do not report η from this fit.",
)


def pull_penalty(slope: float, pull: float) -> float:
    """The precision of a ridge that has the right slope at this pull. `slope` is that at zero."""
    return slope / _MATCHED_AT / max(abs(pull) / _LEVELS_OFF, 1.0)


def with_honest_errors(model: Model, estimate: Estimate) -> Estimate:
    """The ridge is there to move the estimate, not to narrow its intervals; and its size is rough.

    The parameters that go with the pull widen with it.
    """
    spread = model.mean_weights @ estimate.cov_root[-len(model.mean_weights) :]
    variance = float(spread @ spread)
    if estimate.draws is not None or not variance > 0:
        return estimate
    gain = 1 / max(1 - model.pull_penalty * variance, 1 / _MOST_VARIANCE_GAIN)
    shift = model.pull_penalty * model.pull(estimate.params) * gain * variance
    gain += (_ERROR_OF_SHIFT * shift) ** 2 / variance
    along = np.outer(estimate.cov_root @ spread, spread) / variance
    widened = replace(estimate, cov_root=estimate.cov_root + (gain**0.5 - 1) * along)
    is_confounded = model.surveyed.mean() < _SPARSE and abs(shift) > _SLIGHT_SHIFT * variance**0.5
    return widened.noting([_CONFOUNDED] if is_confounded else [])
