"""The report's opening: what was found, in plain sentences."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from autologistic.checks.verdicts import ALPHA
from autologistic.display import shown
from autologistic.estimators.estimate import POOR_MAPS, RESTS_ON_EFFORT
from autologistic.inference.smooth_terms import penalised_terms
from autologistic.notes import RECORDS_AS_ABSENCES, Level, Note, caution, problem, serious
from autologistic.prediction.response import PLACE, Response
from autologistic.report.results import Results
from autologistic.scenarios.maps import ScenarioMaps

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
        if fit.estimate.map_warnings:
            text = "The model may describe the map badly all the same."
            found.append(caution("described-badly", text))
        found += fit.warnings
        found += results.findings()
        found += results.grid.notes if results.grid else []
        found += [_dependence(results, name) for name in fit.model.core.eta_names]
        found += [effect for each in results.responses for effect in _effect(results, each)]
    topics = {
        "The fit": found,
        "Scenarios": [
            verdict for each in results.projections for verdict in _scenario(results, each)
        ],
        "Checks": [
            n for each in (results.checks, validation, results.score) if each for n in each.verdicts
        ],
    }
    for topic, own in results.other_topics().items():
        topics[topic] += own
    return {topic: list(dict.fromkeys(own)) for topic, own in topics.items() if own}


def headlines(results: Results, topics: dict[str, list[Note]]) -> list[Note]:
    """The three or four things to know first. `verdicts` has the rest."""
    if not results.fit.converged:
        return topics["The fit"]
    return [*caveats(results), *_headlines(results, topics)]


def caveats(results: Results) -> list[Note]:
    """What changes the meaning of every map and number."""
    return [note for note in results.fit.model.notes if note.code == RECORDS_AS_ABSENCES]


def _headlines(results: Results, topics: dict[str, list[Note]]) -> list[Note]:
    found = results.findings()
    found += [note for note in topics.get("Checks", ()) if note.code == "skill" and results.score]
    doubts = serious([*topics["The fit"], *topics.get("Scenarios", ())])
    failed = serious(topics.get("Checks", ()))
    if len(leading := results.importance[results.importance > 0.1].index[:3]):
        found.append(Note("importance", f"The map depends most on {_in_words(leading)}."))
    changes = [
        n for n in topics.get("Scenarios", ()) if n.code in ("range-change", "untrusted-projection")
    ]
    if changes:
        level: Level = "problem" if serious(changes) else "note"
        found.append(Note("range-change", " ".join(changes[:_SCENARIOS_IN_HEADLINE]), level))
    found += [n for n in topics["The fit"] if n.code == "dependence"][: len(found) < 2]
    if not doubts and not failed:
        passed = ", and passed its checks" if results.checks else ""
        return [Note("converged", f"The fit converged{passed}.", "good"), *found]
    order = ("hindcast-lost", "models-disagree", POOR_MAPS, RESTS_ON_EFFORT)
    told = [note for note in [*doubts, *failed] if note.code != "described-badly"]
    first = min(told, key=lambda n: (n.level != "problem", n.code not in order))
    more = (
        f" {len(told) - 1} more cautions are among all the findings."
        if len(told) > 2
        else " One more caution is among all the findings." * (len(told) > 1)
    )
    return [*found, Note(first.code, f"{first}{more}", first.level)]


def _in_words(covariates: Iterable[str]) -> str:
    trend = "where a site lies (the spatial trend)"
    return ", then on ".join(trend if name == PLACE else f"'{name}'" for name in covariates)


def _dependence(results: Results, name: str) -> Note:
    fit, label = results.fit, name.replace("eta", "η", 1)
    eta, (lower, upper) = fit.params[name], fit.conf_int(ALPHA).loc[name]
    estimate = f"{label} = {shown(eta)}, 95% interval {shown(lower)} to {shown(upper)}"
    if name in fit.model.core.fixed:
        text = f"The dependence {label} was held at {shown(eta)}, not estimated."
    elif name in fit._untestable:
        text = f"This fit cannot say how strong the dependence {label} is, or whether there is any."
    elif lower <= 0 <= upper:
        text = f"There is no clear dependence between neighbours ({estimate})."
    else:
        weighted = bool((fit.model.graph.matrix.data != 1).any())
        text = (
            f"Neighbours tend to {'agree' if eta > 0 else 'differ'} beyond what the covariates "
            f"explain ({estimate}). {results.meaning_of_eta(eta)}"
        ) + (" for each unit of their link's weight." if weighted else ".")
    return Note("dependence", text)


def _effect(results: Results, response: Response) -> list[Note]:
    fit, column = results.fit, response.column
    design, penalised = fit.model.design, penalised_terms(fit)
    names, shrunk = [column], []
    if design is not None:
        terms = design.reading(column)
        names = [design.names[at] for term in terms for at in design.terms[term]]
        own = {at for term in terms for at in design.terms[term]}
        shrunk = [label for label, term in penalised.items() if term.columns[0] in own]
    estimated = [name for name in names if name not in fit.model.core.fixed]
    if not estimated:
        return []
    tests = [fit.wald_test(label) for label in shrunk] or [fit.wald_test(estimated)]
    if min(test.pvalue for test in tests) > ALPHA:
        text = f"'{column}' has no clear effect, given the rest of the model."
    elif design is not None and any(
        f.classes and column in f.columns for f in design.factors.values()
    ):
        text = f"'{column}' acts through curves that each class has of its own; see the curves."
    elif response.categorical:
        text = f"The classes of '{column}' differ clearly in {results.subject}."
    else:
        text = f"Other things being equal, {results.subject} {_shape(response)}."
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


def _scenario(results: Results, projection: ScenarioMaps[Any]) -> list[Note]:
    name = f"'{projection.name}'"
    if not projection.reliable:
        return [problem("untrusted-projection", f"The projection under {name} cannot be trusted.")]
    found = [Note("range-change", results.change_sentence(projection))]
    found += [
        note for note in (*projection.warnings, *projection.notes) if note.code in _OF_SCENARIOS
    ]
    if outside := int(projection.extrapolated.sum()):
        share = outside / projection._sites.area.n_sites
        text = (
            f"Under {name}, {outside:,} of the sites ({share:.1%}) have conditions outside those "
            "that were fitted. Their values are extrapolated, and hatched on the maps."
        )
        found.append(Note("extrapolated", text, "caution" if share >= 0.05 else "note"))
    return found
