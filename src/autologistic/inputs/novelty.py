"""How far new places lie from the conditions that a model was fitted to."""

from collections import Counter

import numpy as np
import pandas as pd

from autologistic.arrays import Floats, Mask
from autologistic.errors import InputError, listing
from autologistic.formula.design import clean_covariates
from autologistic.inputs.extrapolation import mess
from autologistic.inputs.modelled import Modelled
from autologistic.inputs.shorthand import POSITION
from autologistic.notes import Note, Notes, caution

# Past this share of the places, extrapolation gets a warning, as in a scenario's report.
_NOTABLE_SHARE = 0.05
# Values this small beside the fitted ones are in larger units, or standardised.
_TINY_SHARE, _FEWEST_PLACES = 0.02, 20


class Novelty:
    """Tallies the places as they come, a window at a time."""

    def __init__(self, model: Modelled) -> None:
        assert model.design is not None
        self.design = design = model.design
        seen = clean_covariates(design.formula, model.area.frame[model.core.surveyed])[0]
        self.fitted = {n: np.sort(seen[n]) for n in design.columns if n not in design.categorical}
        self.places = self.kept = self.outside = self.in_new_groups = 0
        self.lacking, self.beyond, self.far = Counter[str](), Counter[str](), Counter[str]()
        self.ends = dict.fromkeys(self.fitted, (np.inf, -np.inf))

    def add(self, covariates: pd.DataFrame, kept: Mask) -> Floats:
        """Returns the MESS of the places that are `kept`: negative outside the fitted range."""
        self.places, self.kept = self.places + len(kept), self.kept + int(kept.sum())
        self.lacking.update(covariates.isna().sum().to_dict())
        values = {
            n: covariates[n].to_numpy()[kept]
            for n in self.fitted
            if covariates[n].dtype.kind == "f"
        }
        if not kept.any():
            return np.zeros(0)
        found = mess({name: self.fitted[name] for name in values}, values, int(kept.sum()))[0]
        self.outside += int((found < 0).sum())
        for name, own in values.items():
            low, high = self.fitted[name][[0, -1]]
            overshoot = np.maximum(low - own, own - high)
            self.beyond[name] += int((overshoot > 1e-9 * (high - low)).sum())
            self.far[name] += int((overshoot > (high - low) / 2).sum())
            self.ends[name] = min(self.ends[name][0], own.min()), max(self.ends[name][1], own.max())
        groups = [each for each in self.design.factors.values() if each.is_random]
        self.in_new_groups += int(
            np.any([g.evaluate(covariates[kept]) < 0 for g in groups], 0).sum()
        )
        return found

    def notes(self) -> Notes:
        lacking = listing(+self.lacking)
        if not self.kept:
            raise InputError(
                f"Every place lacks a value of {lacking}, so there is none to predict at."
            )
        found = [note for name in self.fitted for note in self._units(name)]
        if self.kept < self.places:
            lost = self.places - self.kept
            text = f"{lost:,} of {self.places:,} places lack {lacking}, and get no value."
            found.append(Note("sites-left-out", text))
        if self.outside:
            names = " or ".join(listing([name]) for name, _ in (+self.beyond).most_common(4))
            text = (
                f"At {self.outside:,} of {self.kept:,} places, {names} is outside the fitted "
                "range. Their values are extrapolated, and marked in the column 'extrapolated'."
            )
            is_notable = self.outside >= _NOTABLE_SHARE * self.kept
            found.append(Note("extrapolated", text, "caution" if is_notable else "note"))
        if self.in_new_groups:
            text = (
                f"{self.in_new_groups:,} places are in no fitted group, and get the mean random "
                "intercept. Their intervals leave out how much groups differ."
            )
            found.append(Note("new-groups", text))
        return tuple(found)

    def _units(self, name: str) -> list[Note]:
        fitted, (least, most) = self.fitted[name], self.ends[name]
        is_tiny = max(abs(least), abs(most)) < _TINY_SHARE * np.quantile(np.abs(fitted), 0.25)
        is_tiny = is_tiny and least < most and self.kept >= _FEWEST_PLACES and name not in POSITION
        if not is_tiny and 2 * self.far[name] <= self.kept:
            return []
        what = "units and the CRS of the coordinates" if name in POSITION else "units"
        reason = "is far smaller everywhere" if is_tiny else "is far outside that at most places"
        text = (
            f"'{name}' ran from {fitted[0]:.4g} to {fitted[-1]:.4g} in the fit, but {reason} here: "
            f"{least:.4g} to {most:.4g}. Check the {what}."
        )
        return [caution("other-units", text)]
