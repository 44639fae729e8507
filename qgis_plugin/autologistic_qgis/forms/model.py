"""The model: a formula made from the user's picks, and the variant, boundary and estimator."""

from __future__ import annotations

import re
from collections.abc import Sequence

from qgis.core import QgsProcessingException

from .. import exporting
from . import sites
from .form import Form, explained, field, menu, rasters, text
from .request import Request

_SHAPES = {
    "straight": "more of a covariate is always better, or always worse.",
    "optimum": "a parabola, with a best or a worst value.",
    "smooth": "any smooth curve, as far as the data support it.",
}
_TERMS = {"straight": "{0}", "optimum": "{0} + I({0}**2)", "smooth": "s({0})"}
_VARIANTS = {
    "traditional": "present neighbours add to the odds. Usual in ecology.",
    "centered": "the coefficients read as in logistic regression. For weak dependence.",
    "symmetric": "present and absent neighbours count alike. Good where sites differ in their "
    "number of neighbours.",
}
_BOUNDARIES = {
    "free": "has no effect, as beyond a coast.",
    "inner": "is avoided: edge sites serve only as neighbours.",
    "torus": "is the opposite side. For complete rectangular grids.",
    "fixed": "is known: absent, unless the advanced parameters say otherwise.",
    "augmented": "is unknown, as beyond a political border, and is estimated.",
    "augmented-mode": "the same, by a shortcut.",
}
_METHODS = {
    "mcml": "maximum likelihood. Nearly always the one to use.",
    "contraction": "the same estimate, without simulation error.",
    "mple": "pseudolikelihood. Quick, for a first look; its maps can be poor.",
    "coding": "Besag's coding, to compare with old papers.",
    "adaptive": "a second opinion on mcml.",
    "sa": "another second opinion, by stochastic approximation.",
    "exact": "exact, for small or narrow maps.",
    "bayes": "Bayesian. Slow; good on small maps.",
    "amle": "approximate likelihood, to compare with papers.",
}


def add_covariates(form: Form) -> None:
    form.add(field("FIELDS", "Covariates from fields", "INPUT", many=True))
    form.add(
        menu("SHAPE", "Shape of the covariates' effects", _SHAPES, "straight"),
        "Classes, and covariates with two values, are never curved." + explained(_SHAPES, _SHAPES),
    )


def add_choices(form: Form) -> None:
    form.add_option("variant", "Variant", "How neighbours enter the model.", _VARIANTS)
    form.add_option("boundary", "Boundary", "What lies outside the study area…", _BOUNDARIES)
    form.add_option("method", "Estimator", "How the parameters are found.", _METHODS)


def add_formula(form: Form, example: str) -> None:
    form.add(
        text("FORMULA", "Formula, in place of the covariates and their shape"),
        f"As in <i>{example}</i>. It may use any field, and the rasters by name.",
        option="formula",
        advanced=True,
    )
    add_classes(form)


def add_classes(form: Form) -> None:
    form.add(
        field("CLASS_FIELDS", "Fields whose numbers are classes", "INPUT", many=True),
        "Such as codes of land cover. Text is always classes.",
        option="categorical",
        advanced=True,
    )
    form.add(rasters("CLASS_RASTERS", "Rasters whose numbers are classes"), advanced=True)


def add_outside(form: Form) -> None:
    form.add_option("outside", "Outside a fixed boundary: absent, present or 0 to 1", advanced=True)


def quoted(name: str) -> str:
    """A column's name as a formula or a scenario takes it."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"


def names_in(formula: str) -> list[str]:
    """The columns on the right of a formula, without its functions."""
    right = formula.rpartition("~")[2]
    found = re.findall(r"`([^`]+)`|(?<![\w.])(\w[\w.]*)(?![\w.]*\s*[(=])", right)
    names = (ticked or plain for ticked, plain in found)
    return [name for name in dict.fromkeys(names) if not re.fullmatch(r"[\d.]+", name)]


def class_arguments(request: Request) -> list[str]:
    layers = request.rasters("CLASS_RASTERS")
    if stacks := [layer.name() for layer in layers if layer.bandCount() > 1]:
        raise QgsProcessingException(
            f"'{stacks[0]}' has several bands, so it cannot go under "
            f"{request.label('CLASS_RASTERS')}. Write --categorical BAND in the last of the "
            "advanced parameters."
        )
    names = [*request.fields("CLASS_FIELDS"), *map(exporting.covariate_name, layers)]
    return request.flag("categorical", *names)


def formula(request: Request, response: str, reading: Sequence[str]) -> str:
    """The typed formula, or else one made of the picks. `reading` gives the sites' columns."""
    typed = request.text("FORMULA")
    if not typed:
        return f"{response} ~ {terms(request, reading)}".strip()
    if request.fields("FIELDS") or request.text("SHAPE") != "straight":
        request.feedback.pushWarning(
            f"The typed formula is used, and not {request.label('FIELDS')} or "
            f"{request.label('SHAPE')}."
        )
    if not (own := typed_response(request)):
        return f"{response} ~ {typed.lstrip('~ ')}".strip()
    if response and own != response and not request.is_given("RECORDS"):
        raise QgsProcessingException(
            f"The formula explains '{own}', but the field that was chosen gives '{response}'. "
            "Begin the formula with ~, or leave the field empty."
        )
    return typed


def typed_response(request: Request) -> str:
    left, tilde, _ = request.text("FORMULA").partition("~")
    return left.strip() if tilde else ""


def picked(request: Request) -> list[str]:
    """The names of the covariates that were picked, but for the bands of stacks."""
    layers = [layer for layer in sites.all_rasters(request) if layer.bandCount() == 1]
    fields = [*request.fields("FIELDS"), *request.fields("CLASS_FIELDS")]
    return list(dict.fromkeys([*fields, *map(exporting.covariate_name, layers)]))


def terms(request: Request, reading: Sequence[str]) -> str:
    """The right side of a formula, with every covariate that was picked."""
    names, shape = picked(request), request.text("SHAPE")
    has_stack = any(layer.bandCount() > 1 for layer in sites.all_rasters(request))
    columns = {}
    if has_stack or (names and shape != "straight"):
        # Only the program knows the names of a stack's bands, and which columns are classes.
        request.feedback.setProgressText("Looking at the covariates…")
        found = request.run(["check", *reading, *request.reading_options()], quiet=True)
        columns = {column["name"]: column for column in found["figures"]["columns"]}
    if has_stack:
        own = request.source("INPUT").fields().names() if sites.has_features(request) else []
        names += [name for name in columns if name not in own]

    def term(name: str) -> str:
        column = columns.get(name, {})
        can_curve = column.get("kind") == "number" and column["distinct"] > 2
        return _TERMS[shape if can_curve else "straight"].format(quoted(name))

    return " + ".join(map(term, dict.fromkeys(names))) or "1"
