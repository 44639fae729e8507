"""`compare`: fits side by side, made here if need be."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, cast

from autologistic.api.loading import KINDS
from autologistic.api.result import Result
from autologistic.errors import InputError, require_choice, unknown
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inference.comparison import Comparison, compare_fits
from autologistic.inputs.modelled import Modelled
from autologistic.model.boundaries import BOUNDARIES
from autologistic.model.variants import VARIANTS
from autologistic.notes import Note, caution
from autologistic.progress import Progress
from autologistic.seeds import Seed, resolve_seed
from autologistic.threads import limit_threads

_SCALES = ("logit", "plus-minus")


def compare(
    *subjects: Result | Modelled | Sequence[Result] | Mapping[str, Result],
    methods: Sequence[str] = ("mcml",),
    variants: Sequence[str] | None = None,
    boundaries: Sequence[str] | None = None,
    logistic: bool = True,
    scale: str = "logit",
    seed: Seed = None,
    n_jobs: int | None = None,
) -> Comparison[Any]:
    """Set fits side by side, as in table 2 of Hughes et al.

    Parameters
    ----------
    *subjects
        Fits; or a mapping from labels to fits; or one model, to be fitted by every combination
        of `methods`, `variants` and `boundaries`.
    logistic : bool
        Add statsmodels' logistic regression, which ignores the neighbours; for a continuous
        response, least squares.
    scale : {"logit", "plus-minus"}
        The latter is for responses coded ±1, as in Lim et al. and Bee et al.
    methods, variants, boundaries : sequence of str
        For one model. By default it keeps its own variant and boundary. For an `AutoGaussian`,
        the default method stands for its own, "exact".
    seed : int, optional
        The same seed gives the same result on any number of threads.
    n_jobs : int, optional
        The most threads to use.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import autologistic as al
    >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
    >>> list(al.compare(model, methods=["exact", "mcml"], seed=1).fits)
    ['exact', 'mcml']
    """
    require_choice("scale", scale, _SCALES)
    subject = (
        subjects[0] if len(subjects) == 1 and not isinstance(subjects[0], Result) else subjects
    )
    with limit_threads(n_jobs):
        if isinstance(subject, Modelled):
            asked = {"method": methods, "variant": variants, "boundary": boundaries}
            choices = {what: _names(names) for what, names in asked.items() if _names(names)}
            fits, notes = _fit_all(subject, choices, resolve_seed(seed))
        else:
            fits, notes = _labelled(subject), []
        return compare_fits(fits, notes, logistic, scale)


def _names(given: Sequence[str] | None) -> list[str]:
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(given)


def _fit_all(
    model: Modelled, choices: dict[str, list[str]], seed: int
) -> tuple[dict[str, Result], list[Note]]:
    known = {"method": [*ESTIMATORS], "variant": [*VARIANTS], "boundary": [*BOUNDARIES]}
    for what, names in choices.items():
        for name in set(names) - set(known[what]):
            raise unknown(what, name, known[what])
    fit_class = cast(type[Result], KINDS[model._family][1])
    if choices.get("method") == ["mcml"]:
        choices["method"] = [fit_class._usual_method]
    combinations = list(product(*choices.values())) if "method" in choices else []
    fits, refused = {}, []
    with Progress("Comparing", len(combinations), "fit") as progress:
        for label, combination in zip(_labels(combinations), combinations, strict=True):
            settings = dict(zip(choices, combination, strict=True))
            method = settings.pop("method")
            try:
                other = model.with_settings(**{"boundary": model.boundary, **settings})
                fits[label] = fit_class._of(other, method, seed, {})
            except InputError as error:
                refused.append(caution("refused", f"'{label}' was not fitted: {error}"))
            progress.advance()
    if not fits:
        raise InputError(" ".join(refused) or "There is nothing to compare.")
    return fits, refused


def _labels(combinations: Sequence[Sequence[str]]) -> list[str]:
    """Each combination, by the parts in which they differ."""
    differing = [
        at for at, values in enumerate(zip(*combinations, strict=True)) if len(set(values)) > 1
    ]
    labels = [
        ", ".join(filter(None, (each[at] for at in differing))) or each[0] for each in combinations
    ]
    return [
        f"{label} ({at})" if labels.count(label) > 1 else label
        for at, label in enumerate(labels, 1)
    ]


def _labelled(subject: Any) -> dict[str, Result]:
    fits = subject.values() if isinstance(subject, Mapping) else subject
    if (
        not isinstance(subject, Mapping | Sequence)
        or not subject
        or not all(isinstance(f, Result) for f in fits)
    ):
        raise InputError("compare takes fits, a mapping from labels to fits, or one model.")
    if isinstance(subject, Mapping):
        return {str(label): fit for label, fit in subject.items()}
    parts = [_description(fit) for fit in fits]
    return dict(zip(_labels(parts), fits, strict=True))


def _description(fit: Result) -> tuple[str, ...]:
    model = fit.model
    variant = model.settings.get("variant", model._family)
    return fit.method, variant, model.boundary, *model._formulas
