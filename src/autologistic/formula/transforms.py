"""The functions of a formula that learn from the fitted data: scaling, polynomials, splines.

Each keeps what it learns in `state`, so that a scenario is put on the same scale.
"""

import ast
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from autologistic.arrays import Array, Floats
from autologistic.formula.smooths import smooth
from autologistic.formula.tokens import BY, SMOOTH, data_arguments, function_name

State = dict[str, Any]
_MOST_COLUMNS = 100


def scale(
    x: Floats, state: State, center: bool = True, scale: bool = True, ddof: int = 1
) -> Floats:
    if not state:
        shift = x.mean() * center if isinstance(center, bool) else float(center)
        spread = np.sqrt(np.sum((x - shift) ** 2) / (len(x) - ddof))
        if scale is True and np.ptp(x) == 0:
            raise ValueError("the values are the same at every site")
        state.update(shift=shift, divisor=spread if scale is True else float(scale or 1))
    return (x - state["shift"]) / state["divisor"]


def center(x: Floats, state: State) -> Floats:
    return scale(x, state, scale=False)


def poly(x: Floats, state: State, degree: int = 1, raw: bool = False) -> Floats:
    from formulaic.transforms import poly

    _check_size(x, state, degree=degree)
    return np.asarray(poly(x, degree, raw, _state=state))


def bs(
    x: Floats,
    state: State,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    degree: int = 3,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Floats:
    """B-splines that go on as straight lines beyond their range, where cubics would run wild."""
    from formulaic.transforms import basis_spline
    from scipy.interpolate import BSpline

    _check_size(x, state, degree=degree, df=df if df is not None else degree + len(knots or ()))
    inner = None if knots is None else sorted(map(float, knots))
    basis = basis_spline(
        x, df, inner, degree, False, lower_bound, upper_bound, "clip", _state=state
    )
    every_knot = np.array(state["knots"])
    if np.any(np.diff(every_knot[degree:-degree]) <= 0):
        raise ValueError(
            "its knots coincide or lie outside the data; use fewer, or set knots=[...]"
        )
    inside = np.clip(x, every_knot[0], every_knot[-1])
    slopes = BSpline(every_knot, np.eye(len(every_knot) - degree - 1), degree)(inside, nu=1)
    return np.column_stack(list(basis.values())) + slopes[:, 1:] * (x - inside)[:, None]


def _cubic(cyclic: bool) -> Callable[..., Floats]:
    def spline(
        x: Floats,
        state: State,
        df: int | None = None,
        knots: Sequence[float] | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: str = "center",
    ) -> Floats:
        from formulaic.transforms.cubic_spline import cubic_spline

        if df is None and knots is None:
            raise ValueError("give the spline df=... or knots=[...]")
        if constraints != "center":
            raise ValueError("the spline is always centred, so that it can join an intercept")
        if not cyclic and df == 1:
            raise ValueError("df must be 2 or more; with one it is the covariate itself")
        _check_size(x, state, df=df if df is not None else len(knots or ()))
        basis = cubic_spline(x, df, knots, lower_bound, upper_bound, "center", cyclic, _state=state)
        return np.column_stack(list(basis.values()))

    return spline


TRANSFORMS: dict[str, Callable[..., Floats]] = {
    "scale": scale,
    "standardize": scale,
    "center": center,
    "poly": poly,
    "bs": bs,
    "cr": _cubic(cyclic=False),
    "cc": _cubic(cyclic=True),
    SMOOTH: smooth,
}
#: These go on as straight lines beyond the fitted range.
STRAIGHT_BEYOND = ("bs", "cr", SMOOTH)


def apply_transform(call: ast.Call, values: Array, state: State) -> Floats:
    name = function_name(call)
    if values.ndim != 1 + (name == SMOOTH) or values.dtype.kind not in "biuf":
        raise TypeError(f"{name}() needs one column of numbers")
    function = TRANSFORMS[name]
    options, keywords = read_options(call)
    try:
        inspect.signature(function).bind(values, state, *options, **keywords)
    except TypeError:
        known = ", ".join(list(inspect.signature(function).parameters)[2:]) or "none"
        known += f", {BY}" * (name == SMOOTH)
        raise TypeError(f"the options of {name}() are: {known}") from None
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        # One bad value would spoil what is learned; the caller names the sites.
        return np.where(finite, 0.0, np.nan)
    return function(values.astype(np.float64), state, *options, **keywords)


def read_options(call: ast.Call) -> tuple[list[Any], dict[str, Any]]:
    """The arguments after the first, which must be written out as numbers, text or lists."""
    try:
        return (
            [ast.literal_eval(argument) for argument in call.args[len(data_arguments(call)) :]],
            {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords},
        )
    except (ValueError, TypeError):
        raise ValueError(
            f"write the options of {function_name(call)}() out as numbers, text or lists"
        ) from None


def _check_size(x: Floats, state: State, **sizes: object) -> None:
    if state:
        return
    distinct = len(np.unique(x))
    for option, size in sizes.items():
        if not isinstance(size, int) or not 1 <= size <= _MOST_COLUMNS:
            raise ValueError(f"{option} must be a whole number from 1 to {_MOST_COLUMNS}")
        if distinct <= size:
            raise ValueError(f"{distinct} distinct values are too few for {option} {size}")
    state["checked"] = True
