"""Series that a model cannot be fitted to, found before any search."""

import numpy as np

from autologistic.dynamic.data.formulas import COLONIZATION, EXTINCTION
from autologistic.dynamic.lags import DISPERSAL
from autologistic.dynamic.specification import DynamicSpecification
from autologistic.errors import InputError, listing


def check_series(model: DynamicSpecification, is_penalised: bool) -> None:
    core, texts = model.core, model._inputs.timeline.texts
    outcomes = core.observations[~np.isnan(core.observations)]
    if not len(outcomes) or np.ptp(outcomes) == 0:
        state = "present" if outcomes.any() else "absent"
        raise InputError(
            f"The response is {state} in all {len(outcomes):,} observations, so there is nothing "
            "to fit. If the table lists only finds, say what the rest is with unlisted='absent' "
            "(--unlisted absent)."
        )
    parts = {part.name: part for part in core.parts}
    if COLONIZATION not in parts:
        return
    lost = (core.known == 0) & np.maximum.accumulate(core.known == 1, axis=1)
    if EXTINCTION not in parts and lost.any():
        sites = model.area.frame.index[lost.any(axis=1)]
        raise InputError(
            f"With extinction=None nothing ever recovers, but {len(sites):,} sites are absent "
            f"after being present: {listing(sites, 4)}. Give extinction='~ 1' (--extinction "
            "'~ 1'); or if the species was missed there, add detection='~ 1' (--detection '~ 1')."
        )
    is_free = {
        name: not set(core.slope_names[part.columns]) <= set(core.fixed) and not is_penalised
        for name, part in parts.items()
    }
    if core.detection is None and is_free.get(EXTINCTION) and not lost.any():
        raise InputError(
            "No site is ever absent after being present, so the chance of extinction would be "
            "estimated as 0. Say that nothing recovers, with extinction=None (--extinction none)."
        )
    gained = (core.y == 1) & np.maximum.accumulate(core.y == 0, axis=1)
    if is_free[COLONIZATION] and not gained.any():
        raise InputError(
            "No site is ever present after being absent, so the chance of colonization would be "
            "estimated as 0. Hold it, as in fixed={'colonization[Intercept]': -20} (--fixed)."
        )
    if (core.lag_of[parts[COLONIZATION].columns] == DISPERSAL).any():
        unexplained = (core.known[:, :-1] == 0).all(axis=0) & (core.y[:, 1:] == 1).any(axis=0)
        for time in np.flatnonzero(unexplained)[-1:].tolist():
            raise InputError(
                f"No site is present at {texts[time]}, so dispersal() has no source for those "
                f"at {texts[time + 1]}. Start the series there, with where= (--where "
                f"'{model._inputs.timeline.name}>={texts[time + 1]}'), or use neighbors()."
            )
