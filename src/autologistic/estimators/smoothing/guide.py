"""What a model of presence and absence adds to the plain update of the strengths.

**A prior for sharp ranges.** Round such a range few sites are in doubt, and the data cannot tell a
bend from none. Left to them, the smooths often go straight, and the maps are worse.

**A correction of η.** Dependence amplifies a smooth, so with a larger η smaller coefficients draw
the same map, at less penalty. The penalised likelihood therefore favours too large an η. Laplace's
approximation takes that gain back through ½ log det of the information, which grows with η. The
exact slope of that term leaps wherever a patch flips, so its slope at η = 0 is worked out instead,
and then scaled.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.estimators.smoothing.strengths import Guide
from autologistic.model import adjustments
from autologistic.model.amplification import amplification_rates, is_of_presence
from autologistic.model.model import Model
from autologistic.model.shrinkage import Shrinkage


@dataclass(frozen=True, kw_only=True)
class PresenceGuide(Guide):
    """Each array has a value for each term that is shrunk.

    Attributes
    ----------
    sizes, worth
        The prior draws a term's bends up to its size, and is flat from there on. Near zero its
        density is size ** worth, so it keeps about that many degrees of freedom, and no more.
    rates
        See `amplification_rates`.
    """

    sizes: Floats
    worth: Floats
    rates: Floats

    @classmethod
    def of(cls, model: Model, logits: Floats, are_chosen: bool) -> "PresenceGuide":
        """`logits` are those of a fit without dependence."""
        sizes, worth = np.transpose([_prior_of(model, term) for term in model.shrunk])
        seen = logits[model.modelled]
        inside, outside = (np.average(seen, weights=expit(each)) for each in (seen, -seen))
        # Unlike the logit's spread over the sites, this gap is as large for a small range.
        sharpness = np.interp(
            inside - outside, (adjustments.SHARP_FROM, adjustments.SHARP_AT), (0, 1)
        )
        rates = np.zeros(len(sizes))
        if model.neighbor_effect_row.any() and model.allows(adjustments.ETA_CORRECTION):
            rates = amplification_rates(model, logits)
        return cls(are_chosen, sizes=sizes * sharpness, worth=worth, rates=rates)

    def strengths(self, strengths: Floats, used: Floats, roughness: Floats) -> Floats:
        upwards = self.worth * (1 - 1 / np.maximum(strengths * self.sizes**2, 1))
        paid = strengths * roughness + upwards
        return strengths * (used + self.worth) / (paid + self.worth + 1e-300)

    def has_prior_acted(self, model: Model) -> bool:
        strengths = np.array([model.strength(term.label) for term in model.shrunk])
        return self.are_chosen and bool((strengths * self.sizes**2 > 1).any())

    def eta_ridge(self, degrees: Floats, neighbor_effect: float) -> float:
        """The precision of a ridge that has the correction's slope at this neighbour effect.

        The slope must fade at zero: a sparse survey can hardly tell a weak attraction from a
        repulsion, and a steady slope would drive η far below zero.
        """
        levelling = max(abs(neighbor_effect) / adjustments.CORRECTION_LEVELS_OFF, 1.0)
        return float(degrees @ self.rates) / adjustments.CORRECTION_MATCHED_AT / levelling


def _prior_of(model: Model, term: Shrinkage) -> tuple[float, float]:
    is_smooth = term.kind == "smooth" and is_of_presence(model, term)
    if not (is_smooth and model.allows(adjustments.SHARP_RANGE)):
        return 0.0, 0.0
    return adjustments.CURVE_PRIOR if len(term.straight) == 1 else adjustments.SURFACE_PRIOR
