"""The dynamic model as its estimators see it.

Given the last map x, a site is present next with the chance m:

    logit m = colonization  where x = 0,        logit (1 − m) = extinction  where x = 1

Arrays run over (sites, times), and then over the site's own last state. The first map is treated
as a step from an empty one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autologistic.arrays import Array, Floats, Integers, Mask
from autologistic.dynamic.lags import BY_RANGE, DISPERSAL, N_LAGS, Lags
from autologistic.errors import InputError
from autologistic.model.detection import Detection
from autologistic.model.regression import Regression
from autologistic.sampling.field import FREE

#: The parameter of `dispersal()`: the logarithm of its range.
LOG_RANGE = "log_range"
#: The logit of what is certain, such as staying present where nothing ever recovers.
CERTAIN = 750.0
# Far from every source, dispersal() falls without end. For scaling a parameter, it stops here.
_FAR = -8.0
# The range at which dispersal() is scaled, in spacings of the sites.
_USUAL_RANGE = 2.0
_INTERCEPT_ROOM = 4.0


@dataclass(frozen=True)
class Part:
    """One formula: its parameters, and the steps that it governs.

    `sign` is −1 for extinction, whose chance is that of the opposite of presence.
    """

    name: str
    columns: slice
    times: slice
    last_states: tuple[int, ...]
    sign: float = 1.0


def design_by_lag(design: Floats, lag_of: Integers, slopes: Floats) -> Floats:
    """What multiplies each of the first `N_LAGS` terms in the logits, along a new last axis."""
    by_lag = np.eye(N_LAGS)[lag_of] * slopes[:, None]
    return (design.reshape(-1, len(slopes)) @ by_lag).reshape(*design.shape[:-1], N_LAGS)


@dataclass(frozen=True, eq=False, kw_only=True)
class DynamicModel(Regression):
    """The parameters are the slopes, those of detection, any `LOG_RANGE`, and then η.

    Attributes
    ----------
    y
        Of shape (sites, times); with a `detection`, it says where there are records.
    design, offset
        Of the logit of presence, with shapes (sites, times, 2, slopes) and (sites, times, 2).
    lag_of
        For each slope, the term of the last map that multiplies its column.
    detection
        Its sites are the cells of `y`, row by row.
    """

    parts: tuple[Part, ...]
    lag_of: Integers
    lags: Lags
    detection: Detection | None = None

    _free_of_penalties = ("space", "shrunk", "predictors", "known", "guess")

    @property
    def n_times(self) -> int:
        return self.y.shape[1]

    @property
    def n_slopes(self) -> int:
        return len(self.slope_names)

    @cached_property
    def known(self) -> Array:
        """The true states that the data show, and `FREE` where they are hidden."""
        is_shown = self.surveyed if self.detection is None else self.y == 1
        return np.where(is_shown, self.y, FREE).astype(np.int8)

    @property
    def is_hidden(self) -> bool:
        return self.detection is not None or not self.surveyed.all()

    @property
    def has_closed_form(self) -> bool:
        """Whether the sites are independent given the data, at η = 0."""
        return not self.lags.are_used or bool((self.known[:, :-1] != FREE).all())

    @property
    def has_first_map(self) -> bool:
        """Whether the first map is modelled. Otherwise it was seen whole, and is given."""
        return any(part.times.start == 0 for part in self.parts)

    @cached_property
    def modelled(self) -> Mask:
        return self.surveyed & (np.arange(self.n_times) >= (not self.has_first_map))

    @property
    def observations(self) -> Floats:
        return self.y if self.detection is None else self.detection.found

    @cached_property
    def guess(self) -> Array:
        """Maps to start from: each site stays as it was last seen, and is absent before that."""
        last = np.maximum.accumulate(np.where(self.surveyed, np.arange(self.n_times), 0), axis=1)
        return (np.take_along_axis(self.y, last, axis=1) == 1).astype(np.int8)

    @property
    def alphas(self) -> slice:
        """Where the parameters of detection stand."""
        count = 0 if self.detection is None else len(self.detection.names)
        return slice(self.n_slopes, self.n_slopes + count)

    @property
    def predictor_names(self) -> tuple[str, ...]:
        of_visits = () if self.detection is None else self.detection.names
        return (*self.slope_names, *of_visits, *[LOG_RANGE] * self.lags.estimates_range)

    @property
    def has_free_range(self) -> bool:
        return self.lags.estimates_range and LOG_RANGE not in self.fixed

    def range_at(self, params: Floats) -> float:
        """The range of `dispersal()`; one if there is no such term."""
        if not self.lags.estimates_range:
            return self.lags.given_range or 1.0
        value = params[self.alphas.stop]
        limits = np.log(self.lags.range_limits) if self.has_free_range else (value, value)
        return float(np.exp(np.clip(value, *limits)))

    @cached_property
    def predictors(self) -> list[tuple[tuple[str, ...], Floats]]:
        usual = self.lags.given_range or 1.0
        if self.lags.estimates_range:
            usual = _USUAL_RANGE * self.lags.spacing
        terms = self.lags.of_series(self.guess, usual)
        terms[..., DISPERSAL] = np.maximum(terms[..., DISPERSAL], _FAR)
        last = np.column_stack([np.full(self.n_sites, FREE), self.known[:, :-1]])
        found = []
        for part in self.parts:
            before, own = last[:, part.times], part.columns
            applies = (before == FREE) | np.isin(before, part.last_states)
            design = self.design[:, part.times, part.last_states[0], own][applies]
            lags = terms[:, part.times][applies][:, self.lag_of[own]]
            found.append((self.slope_names[own], part.sign * design * lags))
        if (visits := self.detection) is not None:
            found.append((visits.names, visits.design[visits.looks > 0]))
        return found + [((LOG_RANGE,), np.ones((2, 1)))] * self.lags.estimates_range

    @property
    def prior_roots(self) -> list[Floats]:
        """As for one map: a slope counts for one standard deviation of its covariate."""
        if self.penalty is None:
            return []
        rows, start = np.zeros((len(self.names),) * 2), 0
        for names, design in self.predictors[: len(self.predictors) - self.lags.estimates_range]:
            own = slice(start, start := start + len(names))
            rows[own, own] = np.diag(design.std(axis=0))
            constant = own.start + np.flatnonzero(np.ptp(design, axis=0) == 0)
            rows[constant, own] = design.mean(axis=0) / _INTERCEPT_ROOM
        return [rows @ self.space.transform / self.penalty]

    def coefficients(self, params: Floats) -> Floats:
        """What multiplies each term of the last map, of shape (sites, times, 2, N_LAGS)."""
        found = design_by_lag(self.design, self.lag_of, params[: self.n_slopes])
        found[..., 0] += self.offset
        return found

    def evidence(self, params: Floats) -> Floats:
        """The log-probability of each cell's visits, if it is occupied."""
        if self.detection is None:
            return np.zeros(self.y.shape)
        return self.detection.evidence(params[self.alphas]).reshape(self.y.shape)

    def evidence_scores(self, params: Floats) -> Floats:
        """The gradient of `evidence`, along a last axis."""
        if self.detection is None:
            return np.zeros((*self.y.shape, 0))
        scores = self.detection.scores(params[self.alphas]).T
        return np.ascontiguousarray(scores).reshape(*self.y.shape, -1)

    def jacobian(self, coefficients: Floats, terms: Floats) -> Floats:
        """The derivatives of the logits by all the parameters, along a last axis."""
        rows = np.zeros((*self.offset.shape, len(self.names)))
        rows[..., : self.n_slopes] = self.design * terms[:, :, None, self.lag_of]
        if self.lags.estimates_range:
            rows[..., self.alphas.stop] = coefficients[..., DISPERSAL] * terms[:, :, None, BY_RANGE]
        return rows

    def has_same_law(self, params: Floats, other: Regression, others: Floats) -> bool:
        if not isinstance(other, DynamicModel):
            return False
        if other.has_free_range and self.lags.places is None:
            raise InputError(
                "Without dispersal() its range has no meaning, so this statistic would not be "
                "chi-squared. Give the range, as in dispersal(5), or compare AICs."
            )

        def law(model: DynamicModel, values: Floats) -> list[Floats]:
            terms = model.lags.of_series(model.guess, model.range_at(values))
            etas = zip(values[-len(model.eta_names) :], model.boundary.layers, strict=True)
            links = sum(eta * layer for eta, layer in etas) @ np.sqrt(np.arange(model.n_sites))
            return [logits_of(model.coefficients(values), terms), model.evidence(values), links]

        pairs = zip(law(self, params), law(other, others), strict=True)
        return all(np.allclose(one, two, atol=1e-6) for one, two in pairs)


def logits_of(coefficients: Floats, terms: Floats) -> Floats:
    """The logit of presence after each last state, of shape (sites, times, 2)."""
    return np.einsum("itsl,itl->its", coefficients, terms[..., :N_LAGS])
