"""Terms whose coefficients are drawn towards zero, as strongly as the data choose."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import linalg

from autologistic.arrays import Floats


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """A penalty of ½ × strength × |root · β|² on the coefficients β of one term's `columns`.

    At a strength of one, the term varies by about one logit. Smooths and random intercepts are
    always shrunk; an ordinary set of classes, only if it has to be.
    """

    label: str
    columns: tuple[int, ...]
    root: Floats
    kind: Literal["smooth", "random", "classes"]

    @classmethod
    def of_smooth(cls, label: str, columns: tuple[int, ...], straight: int) -> "Shrinkage":
        """The penalty leaves out its first columns, which are the `straight` part."""
        return cls(label, columns, np.eye(len(columns))[straight:], "smooth")

    @classmethod
    def of_random(cls, label: str, columns: tuple[int, ...]) -> "Shrinkage":
        """An intercept for each group. The strength is one over their variance."""
        return cls(label, columns, np.eye(len(columns)), "random")

    @classmethod
    def of_classes(cls, label: str, columns: tuple[int, ...], levels: int) -> "Shrinkage":
        """Towards their mean, so that it does not matter which class is the reference."""
        contrasts = linalg.null_space(np.ones((1, levels))).T
        return cls(label, columns, contrasts[:, levels - len(columns) :], "classes")

    def within(self, part: str, start: int) -> "Shrinkage":
        """The same term in another formula of the model, whose parameters begin at `start`."""
        columns = tuple(start + column for column in self.columns)
        return replace(self, label=f"{part}[{self.label}]", columns=columns)

    @property
    def is_optional(self) -> bool:
        return self.kind == "classes"

    @property
    def straight(self) -> tuple[int, ...]:
        return () if self.is_optional else self.columns[: -len(self.root)]

    def has_one_sided_class(self, design: Floats, y: Floats) -> bool:
        """Whether some class has only presences or only absences, and so no finite effect."""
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
