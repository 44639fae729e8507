"""The log-likelihood and its derivatives, with each normalising constant by contraction."""

from dataclasses import dataclass, replace

import numpy as np

from autologistic.arrays import Floats
from autologistic.estimators.climbing import Slope
from autologistic.estimators.details import Details, of_independent_draws
from autologistic.estimators.surface import ObservedSource, Point, needing_sums
from autologistic.model.model import Model, Summand
from autologistic.progress import Progress
from autologistic.sampling.contraction.engine import Checked, Contractor, side_by_side
from autologistic.sampling.contraction.sweep import Sums

# Differences of the gradient span this many standard errors, and at most this many logits.
_DIFFERENCE, _LONGEST_DIFFERENCE = 0.004, 0.002


@dataclass(frozen=True, eq=False)
class TwoSweeps:
    """The likelihood at one point, from sweeps in two directions. `main` has no site held."""

    slope: Slope
    other: Slope
    parts: dict[int, Checked]
    main: Checked
    error: float

    @property
    def complaint(self) -> str | None:
        return next((part.complaint for part in self.parts.values() if not part.is_within()), None)

    def report(self, model: Model) -> Details:
        prevalence = float(self.main.sums.probability[model.modelled].mean())
        return of_independent_draws("contraction", prevalence) | {
            "bond_dimension": max(part.contraction.bond for part in self.parts.values()),
            "truncation_error": self.error,
            "accurate": not self.complaint,
        }


@dataclass(eq=False)
class ContractedLikelihood:
    """`contractors` has an entry for each term that needs a sum, by its position."""

    model: Model
    effort: float
    origin: Floats
    terms: list[Summand]
    contractors: dict[int, Contractor]
    evaluations: int = 0

    @classmethod
    def near(cls, model: Model, theta: Floats, effort: float) -> "ContractedLikelihood":
        """With the outside as it is at `theta`. Raises `NotPlanarError`."""
        terms = model.terms(theta)
        contractors = {
            position: Contractor.require(family.field(theta), effort)
            for position, family in needing_sums(terms).items()
        }
        return cls(model, effort, theta, terms, contractors)

    def move_outside(self, theta: Floats) -> None:
        moved = self.near(self.model, theta, self.effort)
        self.origin, self.terms = theta, moved.terms
        if moved.contractors.keys() != self.contractors.keys():
            self.contractors = moved.contractors

    def copy(self) -> "ContractedLikelihood":
        """For another thread: each remembers the flows of its own last point."""
        return replace(self, contractors=dict(self.contractors), evaluations=0)

    def refine(self) -> bool:
        """Use finer cuts from now on. False if the budget allows none."""
        finer = {at: each.refined() for at, each in self.contractors.items() if each.can_refine}
        self.contractors |= finer
        return bool(finer)

    def cut_at(self, level: int) -> None:
        """Use this place in `CUTS` from now on."""
        self.contractors = {at: replace(each, level=level) for at, each in self.contractors.items()}

    def at(self, theta: Floats, same_flows: bool = False) -> Slope:
        sums = {}
        for position, contractor in self.contractors.items():
            found = contractor.contract(self.terms[position].family.field(theta), same_flows)
            sums[position] = found.sums
            self.contractors[position] = contractor.following(found)
        self.evaluations += 1
        return self._slope(theta, sums)

    def expected_map(self, theta: Floats) -> Floats:
        """A hidden map's marginals given the observations; otherwise the observed map."""
        if not self.model.is_hidden or 0 not in self.contractors:
            return np.nan_to_num(self.model.y)
        field = self.terms[0].family.field(theta)
        return np.nan_to_num(self.contractors[0].contract(field).sums.probability)

    def value(self, theta: Floats) -> float:
        """Without the penalty or the gradient, in a third of the time."""
        total = 0.0
        for position, term in enumerate(self.terms):
            field = term.family.field(theta)
            if contractor := self.contractors.get(position):
                total += term.weight * contractor.contract(field).quick_log_constant
            else:
                total += term.weight * field.exponent(self.model.y)
        return total

    def check(self, theta: Floats) -> TwoSweeps:
        parts = {
            position: contractor.checked(self.terms[position].family.field(theta))
            for position, contractor in self.contractors.items()
        }
        self.contractors = {position: part.contractor for position, part in parts.items()}
        slope = self._slope(theta, {position: part.sums for position, part in parts.items()})
        other = self._slope(theta, {position: part.other for position, part in parts.items()})
        main = parts[min(parts, key=lambda position: self.terms[position].weight)]
        error = sum(abs(self.terms[at].weight) * part.log_error for at, part in parts.items())
        return TwoSweeps(slope, other, parts, main, error)

    def information(
        self, theta: Floats, metric: Floats, check: TwoSweeps | None = None
    ) -> tuple[Floats, float]:
        """Minus the Hessian, by differences of the gradient, and its relative error.

        Unlike the covariance of some draws, it counts the rare maps in which a patch has flipped.
        `metric` is a rough value, which sets the steps. The error is the lack of symmetry.
        A `check` at `theta` may spare one contraction.
        """
        values, vectors = np.linalg.eigh(metric)
        lengths = np.minimum(_DIFFERENCE / np.sqrt(np.abs(values)), _LONGEST_DIFFERENCE)
        steps = vectors * lengths
        known = [check.slope.gradient] if check and self._would_repeat(check) else []
        wanted = [0 * theta, *steps.T][len(known) :]
        with Progress("Standard errors", len(wanted), "contraction") as progress:

            def gradient(step: Floats) -> Floats:
                found = self.copy().at(theta + step, same_flows=True).gradient
                progress.advance()
                return found

            here, *around = known + side_by_side(gradient, wanted, self.model.n_sites)
        self.evaluations += len(wanted)
        on_steps = (here - np.array(around)) @ steps
        scales = np.sqrt(np.abs(np.diag(on_steps))) + 1e-300
        error = float(np.abs((on_steps - on_steps.T) / np.outer(scales, scales)).max()) / 2
        inverse = (vectors / lengths).T
        return inverse.T @ (on_steps + on_steps.T) @ inverse / 2, error

    def _would_repeat(self, check: TwoSweeps) -> bool:
        """Differences need the same cuts on both sides, or the cuts' errors would not cancel."""
        return all(self.contractors[at].made(part.contraction) for at, part in check.parts.items())

    def point(self, check: TwoSweeps) -> Point:
        """With the information, where no guess at it is at hand."""
        slope, theta = check.slope, check.slope.theta
        rough, _ = self.information(theta, 100 * self.model.n_sites * np.eye(len(theta)), check)
        information, _ = self.information(theta, rough, check)
        fisher = information.copy()
        for position, term in enumerate(self.terms):
            part = check.parts.get(position)
            presence = part.sums.probability if part else self.model.y
            fisher += term.weight * term.family.curvature(theta, presence)
        gap = slope.gradient - check.other.gradient
        parts = information, fisher, fisher, np.outer(gap, gap)
        return Point(theta, slope.value, slope.gradient, slope.error, *parts, 1.0)

    def _slope(self, theta: Floats, sums: dict[int, Sums]) -> Slope:
        precision, error = self.model.precision, 0.0
        value, gradient = -theta @ precision @ theta / 2, -precision @ theta
        for position, term in enumerate(self.terms):
            if own := sums.get(position):
                part, mean = own.log_constant, own.mean(term.family.statistics(theta))
                error += abs(term.weight) * own.drift
            else:
                observed = ObservedSource(term.family).at(theta)
                part, mean = observed.value, observed.mean
            value, gradient = value + term.weight * part, gradient + term.weight * mean
        return Slope(theta, float(value), gradient, error)
