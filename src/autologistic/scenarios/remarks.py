"""What a projection of any kind says about the covariates that it was made from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from autologistic.arrays import Array
from autologistic.errors import listing
from autologistic.inputs.trend import position_columns
from autologistic.notes import Note, about, problem
from autologistic.prediction.estimated import Estimated
from autologistic.scenarios.futures import Future

UNTRUSTED_FIT = problem("untrusted-fit", "This projection is of a fit that cannot be trusted.")


def novelty_columns(futures: Sequence[Future]) -> dict[str, Array]:
    """For each site, by the member that takes it furthest from what was fitted."""
    mess = np.array([each.mess for each in futures])
    names = np.array([each.most_novel for each in futures])
    return {
        "mess": mess.min(axis=0),
        "mess_covariate": names[mess.argmin(axis=0), np.arange(mess.shape[1])],
        "new_combination": np.any([each.is_new_combination for each in futures], axis=0) * 1.0,
    }


def merged(futures: Sequence[Future], remarks: list[list[Note]]) -> list[Note]:
    """Each note once, with the members that it is about unless it is about all."""
    members: dict[Note, dict[str, None]] = {}
    for future, notes in zip(futures, remarks, strict=True):
        for note in notes:
            members.setdefault(note, {})[future.scenario.name] = None
    return [
        note if len(names) == len(futures) else about(", ".join(names), [note])[0]
        for note, names in members.items()
    ]


def covariate_notes(
    fit: Estimated, futures: Sequence[Future], table: pd.DataFrame, clamp: bool
) -> list[Note]:
    """`table` has the `novelty_columns`."""
    found = merged(futures, [[n for n in each.notes if n.level == "note"] for each in futures])
    sites = len(futures[0].mess)
    if (outside := table["mess"] < 0).any():
        novel = table["mess_covariate"][outside].value_counts().index
        names = " or ".join(listing([name]) for name in novel)
        some = " in at least one member" * (len(futures) > 1)
        text = (
            f"At {outside.sum():,} of {sites:,} sites, {names} is outside the fitted range{some}, "
            f"and was {'clamped to it' if clamp else 'extrapolated'}."
        )
        found.append(Note("extrapolated", text))
    if count := int((table["new_combination"].eq(1) & ~outside).sum()):
        text = (
            f"At {count:,} of {sites:,} sites every covariate is within its fitted range, but in a "
            "combination that the fit never saw."
        )
        found.append(Note("new-combinations", text))
    return found + _trend_notes(fit, futures)


def _trend_notes(fit: Estimated, futures: Sequence[Future]) -> list[Note]:
    design, slopes = fit.model.design, fit.estimate.params[: fit.model.X.shape[1]]
    places = position_columns(fit.model)
    if (
        design is None
        or not places
        or any(n in each.covariates for each in futures for n in places)
    ):
        return []
    labels = {label for name in places for label in design.reading(name)}
    columns = [at for label in labels for at in design.terms[label]]
    trend = design.matrix[:, columns] @ slopes[columns]
    share = trend.var() / (trend.var() + (design.matrix @ slopes - trend).var() + 1e-300)
    text = (
        f"The spatial trend stays as it is. It carries {share:.0%} of the fitted variation; "
        "whatever climate it stands in for cannot move, so change may be understated."
    )
    return [Note("trend-held", text, "caution" if share > 0.5 else "note")]


def on_binary_change(ranges: pd.DataFrame, binary: pd.DataFrame, threshold: float) -> list[Note]:
    """Why the two figures for the change of range differ, if they do by much."""
    expected, cut = ranges["estimate"]["relative change"], binary["percent"]["projected"] - 100
    if not abs(cut - expected) > max(5, abs(expected) / 2):
        return []
    text = (
        f"The binary range changes by {cut:+.0f}%, and the expected range by {expected:+.0f}%. The "
        f"first counts a site in full once it crosses {threshold:.2g}, however little it moves, so "
        "it rests on that cut. The second adds up the probabilities, and is the one to report."
    )
    return [Note("binary-differs", text)]
