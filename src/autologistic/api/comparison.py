"""`compare`: fits side by side, made here if need be."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from autologistic.api.fit import Fit
from autologistic.api.model import Autologistic
from autologistic.errors import InputError, require_choice, unknown
from autologistic.estimators.registry import ESTIMATORS
from autologistic.inference.comparison import Comparison, compare_fits
from autologistic.model.boundaries import BOUNDARIES
from autologistic.model.variants import VARIANTS
from autologistic.notes import Note, caution
from autologistic.progress import Progress
from autologistic.seeds import Seed, resolve_seed
from autologistic.threads import limit_threads

_SCALES = ("logit", "plus-minus")


def compare(
    *subjects: Fit | Autologistic | Sequence[Fit] | Mapping[str, Fit],
    methods: Sequence[str] = ("mcml",),
    variants: Sequence[str] | None = None,
    boundaries: Sequence[str] | None = None,
    logistic: bool = True,
    scale: str = "logit",
    seed: Seed = None,
    n_jobs: int | None = None,
) -> Comparison[Fit]:
    """Set fits side by side, as in table 2 of Hughes et al.

    Parameters
    ----------
    *subjects
        Fits; or a mapping from labels to fits; or one model, to be fitted by every combination
        of `methods`, `variants` and `boundaries`.
    logistic : bool
        Add statsmodels' logistic regression, which ignores the neighbours.
    scale : {"logit", "plus-minus"}
        The latter is for responses coded ±1, as in Lim et al. and Bee et al.
    methods, variants, boundaries : sequence of str
        For one model. By default it keeps its own variant and boundary.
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
    subject = subjects[0] if len(subjects) == 1 and not isinstance(subjects[0], Fit) else subjects
    with limit_threads(n_jobs):
        if isinstance(subject, Autologistic):
            choices = (
                _names(methods),
                _names(variants) or [subject.variant],
                _names(boundaries) or [subject.boundary],
            )
            fits, notes = _fit_all(subject, choices, resolve_seed(seed))
        else:
            fits, notes = _labelled(subject), []
        return compare_fits(fits, notes, logistic, scale)


def _names(given: Sequence[str] | None) -> list[str]:
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(given)


def _fit_all(
    model: Autologistic, choices: Sequence[Sequence[str]], seed: int
) -> tuple[dict[str, Fit], list[Note]]:
    known = {"method": [*ESTIMATORS], "variant": [*VARIANTS], "boundary": [*BOUNDARIES]}
    for names, (what, allowed) in zip(choices, known.items(), strict=True):
        for name in set(names) - set(allowed):
            raise unknown(what, name, allowed)
    combinations, fits, refused = list(product(*choices)), {}, []
    with Progress("Comparing", len(combinations), "fit") as progress:
        for label, (method, variant, boundary) in zip(
            _labels(combinations), combinations, strict=True
        ):
            try:
                other = model.with_settings(variant=variant, boundary=boundary)
                fits[label] = Fit._of(other, method, seed, {})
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
    labels = [", ".join(each[at] for at in differing or [0]) for each in combinations]
    return [
        f"{label} ({at})" if labels.count(label) > 1 else label
        for at, label in enumerate(labels, 1)
    ]


def _labelled(subject: Any) -> dict[str, Fit]:
    fits = subject.values() if isinstance(subject, Mapping) else subject
    if (
        not isinstance(subject, Mapping | Sequence)
        or not subject
        or not all(isinstance(f, Fit) for f in fits)
    ):
        raise InputError("compare takes fits, a mapping from labels to fits, or one model.")
    if isinstance(subject, Mapping):
        return {str(label): fit for label, fit in subject.items()}
    parts = [(f.method, f.model.variant, f.model.boundary, f.model.formula or "") for f in fits]
    return dict(zip(_labels(parts), fits, strict=True))
