"""A map of marginal probabilities, with its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from autologistic.arrays import Array, Floats, Integers
from autologistic.notes import Note


@dataclass(frozen=True)
class Marginals:
    """P(y_i = 1) for each site.

    `batches` are independent estimates of the whole map, one a row, so that any function of the
    map has a numerical error: its spread over them, divided by the root of their number.
    """

    probability: Floats
    mcse: Floats
    burn_in_bound: Floats
    batches: Array
    reliable: bool = True
    warnings: list[Note] = field(default_factory=list)

    @classmethod
    def of(cls, batches: Array, bound: Floats, warnings: Sequence[Note] = ()) -> "Marginals":
        mean = batches.mean(axis=0, dtype=float)
        squares = sum((batch - mean) ** 2 for batch in batches)
        mcse = np.sqrt(squares / max(1, len(batches) * (len(batches) - 1)))
        return cls(mean, mcse, bound, batches, not warnings, list(warnings))

    def take(self, sites: Integers | slice) -> "Marginals":
        own = self.probability[sites], self.mcse[sites], self.burn_in_bound[sites]
        return Marginals(*own, self.batches[:, sites], self.reliable, self.warnings)


def mixed(parts: list[tuple[float, Marginals]]) -> Marginals:
    if len(parts) == 1:
        return parts[0][1]
    return Marginals.of(
        np.sum([weight * part.batches for weight, part in parts], axis=0),
        np.sum([weight * part.burn_in_bound for weight, part in parts], axis=0),
        list(dict.fromkeys(sentence for _, part in parts for sentence in part.warnings)),
    )
