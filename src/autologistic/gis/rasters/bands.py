"""Choosing a raster's bands by name or number."""

from collections.abc import Collection

from autologistic.errors import InputError, listing
from autologistic.gis.names import resolve

#: More bands than this are a time series, not a set of covariates.
MOST_BANDS = 100


def chosen_bands(
    names: list[str], selectors: list[str], every: bool, label: str, alpha: Collection[int] = ()
) -> list[int]:
    """The number, from 1, of the selected band; or of all with data, if `every` allows several."""
    if selectors:
        return [band_number(":".join(selectors), names, len(names), label)]
    numbers = [number for number in range(1, len(names) + 1) if number not in alpha]
    if len(numbers) > (MOST_BANDS if every else 1):
        raise InputError(
            f"{label} has {len(names):,} bands: {listing(names, 12)}. Choose one by name or "
            f"number, as in {example(label, '1')}."
        )
    return numbers


def band_number(selector: str, names: list[str], count: int, label: str) -> int:
    """The number, from 1, of one of `count` bands. They need not have `names`."""
    if names and (selector in names or not selector.isdecimal()):
        return names.index(resolve(selector, names, f"band in {label} named")) + 1
    if not (selector.isdecimal() and 1 <= int(selector) <= count):
        raise InputError(f"{label} has bands 1 to {count:,}, and no band {selector}.")
    return int(selector)


def example(label: str, selector: str) -> str:
    """How a user would choose this band."""
    if label.startswith("the array"):
        return f"band={selector if selector.isdecimal() else repr(selector)}"
    return f"'{label}:{selector}'"
