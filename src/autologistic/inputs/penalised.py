"""Which terms of a formula can be shrunk, and how."""

from autologistic.formula.design import Design
from autologistic.model.shrinkage import Shrinkage


def shrinkable_terms(design: Design) -> tuple[Shrinkage, ...]:
    found = []
    for label, factor in design.single_factors.items():
        columns = design.terms[label]
        if factor.n_smoothed:
            straight = 0 if factor.fades else factor.n_smoothed
            found += [Shrinkage.of_smooth(*each, straight) for each in design.curves(label).items()]
        elif factor.is_random:
            found.append(Shrinkage.of_random(label, columns))
        elif factor.levels and len(factor.levels) > 2:
            found.append(Shrinkage.of_classes(label, columns, len(factor.levels)))
    return tuple(found)
