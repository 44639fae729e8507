"""What a column of covariates holds: numbers, perhaps stored as text, or categories."""

import numpy as np
import pandas as pd

from autologistic.errors import InputError, listing

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "<null>"]


def clean_covariate(values: pd.Series, *, categorical: bool = False) -> tuple[pd.Series, list[str]]:
    """The column as floats or as categories, NaN where missing, and notes on what was changed.

    Text that is numbers becomes numbers, unless the column is declared `categorical`.

    >>> clean_covariate(pd.Series(["1.5", " 2", "NA"], name="temp"))[0].tolist()
    [1.5, 2.0, nan]
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values, []
    if values.dtype.kind in "biuf":
        return pd.Series(
            values.to_numpy(float, na_value=np.nan), values.index, name=values.name
        ), []
    if values.dtype.kind in "mMc":
        raise InputError(
            f"Column '{values.name}' holds {values.dtype} values. Turn them into plain numbers "
            "(such as years or days) first."
        )
    if pd.api.types.infer_dtype(values) == "boolean":
        return clean_covariate(values.astype("boolean"))
    text = values.astype(object).where(values.notna(), "").map(str).astype(str).str.strip()
    # "none" and "NA" (North America) are fair names for categories; among numbers they are gaps.
    numbers = None if categorical else _as_numbers(text[~text.str.lower().isin(_MISSING)])
    if numbers is None:
        return text.astype(object).where(text != "", np.nan), []
    result = np.full(len(text), np.nan)
    result[~text.str.lower().isin(_MISSING).to_numpy()] = numbers
    note = f"Column '{values.name}' holds numbers stored as text; they were read as numbers."
    return pd.Series(result, values.index, name=values.name), [note]


def _as_numbers(text: pd.Series) -> pd.Series | None:
    plain = text.str.replace("−", "-")
    numbers = pd.to_numeric(plain.str.replace(",", "."), errors="coerce")
    readable = numbers.notna()
    if len(text) and (not readable.any() or text[readable].nunique() < text[~readable].nunique()):
        return None
    if not readable.all():
        raise InputError(
            f"Column '{text.name}' holds numbers, but also {listing(text[~readable].unique())} "
            f"(at sites {listing(text.index[~readable])}). Correct or empty those cells, or write "
            f"C({text.name}) if the values are categories."
        )
    commas = plain[plain.str.contains(",")]
    grouped = commas.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}").all()
    if len(commas) and (grouped or plain.str.contains(".", regex=False).any()):
        raise InputError(
            f"Column '{text.name}' holds text such as '{commas.iloc[0]}', where the comma may mark "
            "decimals or thousands. Store the column as numbers."
        )
    return numbers
