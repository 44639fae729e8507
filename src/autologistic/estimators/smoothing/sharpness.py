"""A prior that keeps the smooths of a sharp range from going straight.

Round such a range few sites are in doubt, and the data cannot tell a bend from none. Left to them,
the smooths often go straight, and the maps are worse. Where presence changes gently, the prior
does nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from autologistic.arrays import Floats
from autologistic.model.model import Model

# How much higher the logit is at presences than at absences, where a range begins to be sharp and
# where it is fully so. Unlike the logit's spread over the sites, it is as large for a small range.
_SHARP = 2.5, 6.0
# The size in logits of the bends round a fully sharp range, and the degrees of freedom it is worth.
_CURVE, _SURFACE, _CLASSES = (2.0, 1.0), (6.0, 4.0), (0.0, 0.0)


@dataclass(frozen=True)
class SizePrior:
    """For each term, it draws the bends up to their `sizes`, and is flat from there on.

    Near a size of zero its density is size ** `worth`, so it keeps about that many degrees of
    freedom in the term, and no more.
    """

    sizes: Floats
    worth: Floats

    @classmethod
    def of(cls, model: Model, logits: Floats) -> "SizePrior":
        """`logits` are those of a fit without dependence."""
        sizes, worth = np.transpose(
            [
                (_CURVE if len(term.straight) == 1 else _SURFACE) if term.is_smooth else _CLASSES
                for term in model.shrunk
            ]
        )
        logits = logits[model.modelled]
        inside, outside = (np.average(logits, weights=expit(each)) for each in (logits, -logits))
        return cls(sizes * np.interp(inside - outside, _SHARP, [0, 1]), worth)

    def improved(self, strengths: Floats, used: Floats, roughness: Floats) -> Floats:
        """The Fellner–Schall update, from each term's `used` degrees of freedom and roughness."""
        upwards = self.worth * (1 - 1 / np.maximum(strengths * self.sizes**2, 1))
        paid = strengths * roughness + upwards
        return strengths * (used + self.worth) / (paid + self.worth + 1e-300)
