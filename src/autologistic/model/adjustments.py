"""The priors and corrections that the package applies by itself, with their constants.

Each moves an estimate, an interval or a map away from what the likelihood alone would give. A fit
lists those that acted, and `fit(disable=[...])` turns them off by name.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from autologistic.errors import InputError, require_choice
from autologistic.notes import Note


@dataclass(frozen=True)
class Adjustment:
    name: str
    what: str
    why: str

    @property
    def note(self) -> Note:
        return Note(self.name, f"{self.what}, because {self.why}.")


SLOPE_PRIOR = Adjustment(
    "slope-prior",
    "The straight part of each spline has a wide normal prior",
    "several free slopes could separate a small range from the rest without error",
)
#: That prior's standard deviation, in logits for one standard deviation of the covariate.
SLOPE_SCALE = 5.0

SHARP_RANGE = Adjustment(
    "sharp-range",
    "A prior keeps the smooths from going straight",
    "the range has a sharp edge, where too few sites are in doubt to show a bend",
)
#: How much higher the logit is at presences than at absences, where a range begins to count as
#: sharp and where it is fully so.
SHARP_FROM, SHARP_AT = 2.5, 6.0
#: The size in logits that the prior draws the bends up to, and the degrees of freedom it is worth.
CURVE_PRIOR, SURFACE_PRIOR = (2.0, 1.0), (6.0, 4.0)

RARE_CLASSES = Adjustment(
    "rare-classes",
    "The effects of a set of classes are shrunk towards their mean",
    "a class with only presences or only absences has no finite effect",
)

ETA_CORRECTION = Adjustment(
    "eta-correction",
    "η is drawn towards zero",
    "dependence amplifies a smooth, so the smooths' penalty alone would favour too large an η",
)
#: The correction equals its value near η = 0 at this neighbour effect, and stops growing at the
#: second. Both were set on simulated maps.
CORRECTION_MATCHED_AT, CORRECTION_LEVELS_OFF = 3.0, 5.0
#: At η = 0 a neighbour that was not surveyed doubles the amplification. At usual η it adds this.
UNSURVEYED_SHARE = 0.4

ETA_WIDENING = Adjustment(
    "eta-widening",
    "The standard error of η is widened",
    "the correction of η is rough, and must not pass for information",
)
#: The standard error of the correction, as a share of it; and the most that the variance gains
#: when the correction's own precision is taken out.
CORRECTION_ERROR, MOST_VARIANCE_GAIN = 0.5, 4.0

AVERAGED_MAP = Adjustment(
    "averaged-map",
    "The filled map is a mean over plausible smooths",
    "a smooth is least sure in a survey's gaps, where its estimate alone would be too bold",
)

RUNAWAY_PENALTY = Adjustment(
    "runaway-penalty",
    "The penalty of penalty=True is added",
    "the likelihood rises without end towards certain detection or infinite dependence",
)
#: The scale of that normal prior, and of the wide one that `bayes` takes by default.
MILD_PENALTY, WIDE_SCALE = 2.5, 10.0
#: A search is running away past this neighbour effect, or this logit of detection.
MOST_NEIGHBOR_EFFECT, MOST_DETECTION_LOGIT = 14.0, 7.0

HELD_DETECTION = Adjustment(
    "held-detection",
    "Detection is held at its estimate without dependence",
    "the maximum takes clumps of records for the whole range, as clustered effort would make it",
)
#: It acts where detection is above the first and the neighbour effect below the second. Solid
#: patches need a neighbour effect of about 7.
NEARLY_CERTAIN, SCATTERED = 0.8, 6.0

RANGE_BOUNDS = Adjustment(
    "range-bounds",
    "The interval of the range's size spans every likely level of detection",
    "the likelihood is flat or bumpy along detection, and no parabola stands in for it",
)

ADJUSTMENTS = {
    each.name: each
    for each in (
        *(SLOPE_PRIOR, SHARP_RANGE, RARE_CLASSES, ETA_CORRECTION, ETA_WIDENING, AVERAGED_MAP),
        *(RUNAWAY_PENALTY, HELD_DETECTION, RANGE_BOUNDS),
    )
}


def disabled_names(given: str | Iterable[str]) -> frozenset[str]:
    """The adjustments that the option `disable` names."""
    if not isinstance(given, Iterable):
        raise InputError(f"disable takes the names of adjustments, or 'all'; got {given!r}.")
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        require_choice("adjustment", name, [*ADJUSTMENTS, "all"])
    return frozenset(ADJUSTMENTS if "all" in names else names)
