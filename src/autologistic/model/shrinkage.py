"""Terms whose coefficients are drawn towards zero, as strongly as the data choose."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats

# In logits for one standard deviation of a covariate. Left wholly free, the straight parts of
# several smooths can separate a small range, and their map is then far too sure of itself.
_STRAIGHT_SCALE = 5.0


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """A penalty of ½ × strength × |root · β|² on the coefficients β of one term's `columns`.

    At a strength of one, the term varies by about one logit. A set of classes, unlike a smooth,
    is shrunk only if it has to be.
    """

    label: str
    columns: tuple[int, ...]
    root: Floats
    is_smooth: bool

    @classmethod
    def of_smooth(cls, label: str, columns: tuple[int, ...], straight: int) -> "Shrinkage":
        """Its first columns, the `straight` ones, go all but free."""
        return cls(label, columns, np.eye(len(columns))[straight:], True)

    @classmethod
    def of_classes(cls, label: str, columns: tuple[int, ...], levels: int) -> "Shrinkage":
        """Towards their mean, so that it does not matter which class is the reference."""
        contrasts = linalg.null_space(np.ones((1, levels))).T
        return cls(label, columns, contrasts[:, levels - len(columns) :], False)

    @property
    def straight(self) -> tuple[int, ...]:
        return self.columns[: -len(self.root)] if self.is_smooth else ()

    def is_needed(self, design: Floats, y: Floats) -> bool:
        """Whether some class has only presences or only absences, and so no finite effect."""
        if self.is_smooth:
            return True
        members = design[:, self.columns] == 1
        members = np.column_stack([members, ~members.any(axis=1)])
        present, sizes = y @ members, members.sum(axis=0)
        has_reference = len(self.columns) == len(self.root)
        return bool(
            ((present == 0) | (present == sizes))[: len(self.columns) + has_reference].any()
        )

    def rows(self, parameters: int) -> Floats:
        """`root` over all the parameters."""
        rows = np.zeros((len(self.root), parameters))
        rows[:, self.columns] = self.root
        return rows

    def loose_rows(self, parameters: int) -> Floats:
        """The root of the slight, fixed penalty on a smooth's straight parts."""
        return np.eye(parameters)[list(self.straight)] / _STRAIGHT_SCALE
