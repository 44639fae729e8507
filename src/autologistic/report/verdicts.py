"""The report's opening: what was found, in plain sentences."""

import numpy as np

from autologistic.api.fit import Fit
from autologistic.checks.verdicts import ALPHA
from autologistic.display import shown
from autologistic.errors import listing
from autologistic.estimators.estimate import POOR_MAPS, RESTS_ON_EFFORT
from autologistic.inference.smooth_terms import penalised_terms
from autologistic.notes import Level, Note, caution, problem, serious
from autologistic.prediction.response import Response
from autologistic.report.results import Results
from autologistic.scenarios.projection import Projection

_SCENARIOS_IN_HEADLINE = 3
_OF_SCENARIOS = ("models-disagree", "trend-held", "collinear", "new-combinations")


def verdicts(results: Results) -> dict[str, list[Note]]:
    """By topic. Nothing is read into the numbers of a fit that cannot be trusted."""
    fit, validation = results.fit, results.cross_validation
    if not fit.converged:
        text = "The fit cannot be trusted. Do not report its numbers or maps."
        found = [problem("untrusted-fit", text)]
    else:
        found = [Note("converged", "The fit converged.", "good")]
        if not fit.describes_map:
            text = "The model may describe the map badly all the same."
            found.append(caution("described-badly", text))
        found += fit.warnings
        found += _range(results)
        found += [_dependence(fit, name) for name in fit.model.core.eta_names]
        found += [effect for each in results.responses for effect in _effect(fit, each)]
    topics = {
        "The fit": found,
        "Scenarios": [verdict for each in results.projections for verdict in _scenario(each)],
        "Checks": [*results.checks.verdicts, *(validation.verdicts if validation else ())],
    }
    return {topic: list(dict.fromkeys(own)) for topic, own in topics.items() if own}


def headlines(results: Results, topics: dict[str, list[Note]]) -> list[Note]:
    """The three or four things to know first. `verdicts` has the rest."""
    if not results.fit.converged:
        return topics["The fit"]
    found = _range(results)
    doubts = serious([*topics["The fit"], *topics.get("Scenarios", ())])
    failed = serious(topics.get("Checks", ()))
    if len(leading := results.importance[results.importance > 0.1].index[:3]):
        found.append(Note("importance", f"The map depends most on {listing(leading)}."))
    changes = [
        n for n in topics.get("Scenarios", ()) if n.code in ("range-change", "untrusted-projection")
    ]
    if changes:
        level: Level = "problem" if serious(changes) else "note"
        found.append(Note("range-change", " ".join(changes[:_SCENARIOS_IN_HEADLINE]), level))
    found += [n for n in topics["The fit"] if n.code == "dependence"][: len(found) < 2]
    if not doubts and not failed:
        return [Note("converged", "The fit converged, and passed its checks.", "good"), *found]
    order = ("models-disagree", POOR_MAPS, RESTS_ON_EFFORT)
    told = [note for note in [*doubts, *failed] if note.code != "described-badly"]
    first = min(told, key=lambda n: (n.level != "problem", n.code not in order))
    more = (
        f" {len(told) - 1} more cautions are among all the findings."
        if len(told) > 2
        else " One more caution is among all the findings." * (len(told) > 1)
    )
    return [*found, Note(first.code, f"{first}{more}", first.level)]


def _range(results: Results) -> list[Note]:
    if not results.fit.model.core.is_hidden:
        return []
    unit, (size, lower, upper) = results.range_size.index[-1], results.range_size.iloc[-1]
    span = f"{_rounded(lower)} to {_rounded(upper)}"
    interval = f" (95% interval {span})" if np.isfinite(lower) else ""
    about = f"about {_rounded(size)} {unit}{interval}"
    if results.fit.estimate.details.get("separable") is False:
        text = (
            f"The size of the range cannot be known from these data: it may be {span} {unit}. The "
            "map shows relative suitability."
        )
    elif most := results.fit._range_if_uneven:
        most *= size / results.range_size["estimate"].iloc[0]
        text = (
            f"If effort was even, the range is {about}. If it was clustered, the size cannot be "
            f"known, and may be up to {_rounded(most)} {unit}. The map shows relative suitability."
        )
    else:
        text = f"Allowing for missed detections, the range is {about}."
    return [Note("range-size", text)]


def _dependence(fit: Fit, name: str) -> Note:
    eta, (lower, upper) = fit.params[name], fit.conf_int(ALPHA, profile="auto").loc[name]
    label = name.replace("eta", "η", 1)
    if name in fit.model.core.fixed:
        return Note(
            "dependence", f"The dependence {label} was held at {shown(eta)}, not estimated."
        )
    estimate = f"{label} = {shown(eta)}, 95% interval {shown(lower)} to {shown(upper)}"
    if lower <= 0 <= upper:
        return Note("dependence", f"There is no clear dependence between neighbours ({estimate}).")
    weighted = bool((fit.model.graph.matrix.data != 1).any())
    text = (
        f"Neighbours tend to {'agree' if eta > 0 else 'differ'} beyond what the covariates "
        f"explain ({estimate}). A neighbour that is present rather than absent multiplies a site's "
        f"odds of presence by {shown(np.exp(eta))}"
    )
    return Note(
        "dependence", text + (" for each unit of their link's weight." if weighted else ".")
    )


def _effect(fit: Fit, response: Response) -> list[Note]:
    design, penalised = fit.model.design, penalised_terms(fit)
    terms, names = [], [response.column]
    if design is not None:
        terms = list(design.reading(response.column))
        names = [design.names[at] for term in terms for at in design.terms[term]]
    estimated = [name for name in names if name not in fit.model.core.fixed]
    if not estimated:
        return []
    tests = [fit.wald_test(t) for t in terms if t in penalised] or [fit.wald_test(estimated)]
    if min(test.pvalue for test in tests) > ALPHA:
        text = f"'{response.column}' has no clear effect, given the rest of the model."
    elif response.categorical:
        text = f"Presence differs clearly between the classes of '{response.column}'."
    else:
        text = f"Other things being equal, a site's suitability {_shape(response)}."
    return [Note("effect", text)]


def _shape(response: Response) -> str:
    curve, column = response.predictor, response.column
    steps = np.sign(np.diff(curve))
    steps = steps[steps != 0]
    turns = np.count_nonzero(np.diff(steps))
    if turns > 1 or not len(steps):
        return f"depends on '{column}'; see its response curve"
    if turns == 0:
        return f"{'rises' if steps[0] > 0 else 'falls'} with '{column}'"
    word, place = ("highest", curve.idxmax()) if steps[0] > 0 else ("lowest", curve.idxmin())
    return f"is {word} where '{column}' is about {shown(place)}"


def _scenario(projection: Projection[Fit]) -> list[Note]:
    name = f"'{projection.name}'"
    if not projection.reliable:
        return [problem("untrusted-projection", f"The projection under {name} cannot be trusted.")]
    before, after = (projection.range.loc[row] for row in ("baseline", "projected"))
    change = projection.range.loc["relative change"]
    span = ""
    if projection.interval is not None and np.isfinite(change.lower):
        span = f"; {100 * projection.interval:g}% interval {_percent(change.lower)}"
        span += f" to {_percent(change.upper)}"
    text = (
        f"Under {name}, the expected range goes from {_rounded(before.estimate)} to "
        f"{_rounded(after.estimate)} {before.unit} ({_percent(change.estimate)}{span})."
    )
    found = [Note("range-change", text)]
    found += [
        note for note in (*projection.warnings, *projection.notes) if note.code in _OF_SCENARIOS
    ]
    if outside := int(projection.extrapolated.sum()):
        share = outside / projection.fit.model.n_sites
        text = (
            f"Under {name}, {outside:,} of the sites ({share:.1%}) have conditions outside those "
            "that were fitted. Their probabilities are extrapolated, and hatched on the maps."
        )
        found.append(Note("extrapolated", text, "caution" if share >= 0.05 else "note"))
    return found


def _percent(value: float) -> str:
    return f"{value:+z.1f}%".replace("-", "−")


def _rounded(value: float) -> str:
    return shown(float(f"{value:.3g}"))
