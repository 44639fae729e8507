"""GAL and GWT files, as GeoDa and spdep write them.

libpysal's readers turn the id "09" into 9 and lose the islands of a GWT file, hence these.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from autologistic.arrays import Floats
from autologistic.drafts import draft_of
from autologistic.errors import InputError, concerning, listing, warn
from autologistic.neighborhood import links
from autologistic.neighborhood.graph import Graph
from autologistic.neighborhood.ids import locate
from autologistic.neighborhood.limits import check_sites
from autologistic.neighborhood.matrices import from_matrix
from autologistic.notes import Note, caution
from autologistic.text import decode, existing_file

ENDINGS = (".gal", ".gwt")
# What spdep and libpysal put in the header when no column holds the ids.
_NO_COLUMN = ("na", "unknown", "null")
_Lines = Iterator[tuple[int, list[str]]]


@dataclass
class _Listed:
    """What a file says: its number of sites, the ids that it names, and its directed links."""

    count: int
    names_column: bool
    ids: list[str] = field(default_factory=list)
    weights: dict[tuple[str, str], float] = field(default_factory=dict)


def read(
    source: str | Path, ids: pd.Index | None, *, binary: bool, places: Floats | None = None
) -> Graph:
    path = existing_file(source)
    kind = _ending(path)
    text, notes = decode(path.read_bytes(), path.name)
    lines = ((n, line.split()) for n, line in enumerate(text.splitlines(), 1) if line.strip())
    with concerning(path.name):
        listed = (_parse_gal if kind == ".gal" else _parse_gwt)(lines)
        graph = _assemble(listed, ids, path.name, binary, places)
    if len(np.unique(graph.matrix.data)) > 1:
        notes += (
            caution(
                "weights-as-strengths",
                f"The third column of {path.name} was taken as the strength of each link. GeoDa "
                "writes distances there: if so, pass binary=True (--binary).",
            ),
        )
    return graph._noting(*notes)


def id_column(source: str | Path) -> str | None:
    """The column of ids that the file's first line names, as GeoDa's do."""
    path = existing_file(source)
    words = decode(path.read_bytes(), path.name)[0].lstrip().partition("\n")[0].split()
    return words[-1] if len(words) >= 4 else None


def write(graph: Graph, target: str | Path) -> None:
    path, names, matrix = Path(target).expanduser(), [str(name) for name in graph.ids], graph.matrix
    kind = _ending(path)
    if spaced := [name for name in names if name.split() != [name]]:
        raise InputError(f"A weights file cannot hold ids with spaces, such as {listing(spaced)}.")
    if kind == ".gal" and (matrix.data != 1).any():
        raise InputError("A GAL file cannot hold weights other than 1. Write a GWT file.")
    lines = [f"0 {graph.n_sites} sites {'_'.join(str(graph.ids.name or 'id').split())}"]
    for row, name in enumerate(names):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        others = [names[column] for column in matrix.indices[span]]
        if kind == ".gal":
            lines += [f"{name} {len(others)}", " ".join(others)]
        else:
            weights = zip(others, matrix.data[span].tolist(), strict=True)
            lines += [f"{name} {other} {weight}" for other, weight in weights] or [
                f"{name} {name} 0"
            ]
    with draft_of(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _ending(path: Path) -> str:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"A weights file must end in .gal or .gwt, unlike {path.name}.")
    return path.suffix.lower()


def _count(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 16):
        raise InputError(f"line {line} has '{word}' where a count belongs.")
    return int(word)


def _header(lines: _Lines) -> _Listed:
    number, words = next(lines, (0, []))
    if not words:
        raise InputError("the file is empty.")
    count = _count(words[0] if len(words) == 1 else words[1], number)
    check_sites(count, "it", "Check its first line.")
    if count == 0:
        raise InputError("its first line says that there are no sites.")
    return _Listed(count, len(words) >= 4 and words[-1].lower() not in _NO_COLUMN)


def _parse_gal(lines: _Lines) -> _Listed:
    listed = _header(lines)
    for number, words in lines:
        if len(words) != 2:
            raise InputError(f"line {number} should hold an id and its number of neighbours.")
        name, degree = words[0], _count(words[1], number)
        others = next(lines, (0, []))[1] if degree else []
        if len(others) != degree:
            raise InputError(
                f"line {number} gives '{name}' {degree} neighbours, but {len(others)} follow."
            )
        listed.ids.append(name)
        listed.weights |= {(name, other): 1.0 for other in others}
    if len(listed.ids) != listed.count:
        raise InputError(f"it announces {listed.count:,} sites, but lists {len(listed.ids):,}.")
    if strangers := sorted({other for _, other in listed.weights} - set(listed.ids)):
        raise InputError(f"the neighbours {listing(strangers)} are not among its sites.")
    return listed


def _parse_gwt(lines: _Lines) -> _Listed:
    listed = _header(lines)
    for number, words in lines:
        try:
            first, second, value = words
            weight = float(value)
        except ValueError:
            weight = math.nan
        if not math.isfinite(weight):
            raise InputError(f"line {number} should hold two ids and a weight.")
        if listed.weights.setdefault((first, second), weight) != weight:
            raise InputError(f"line {number} gives '{first}' and '{second}' a second weight.")
    listed.ids = list(dict.fromkeys(pair[side] for side in (0, 1) for pair in listed.weights))
    if len(listed.ids) > listed.count:
        raise InputError(f"it announces {listed.count:,} sites, but lists {len(listed.ids):,}.")
    return listed


def _assemble(
    listed: _Listed, ids: pd.Index | None, name: str, binary: bool, places: Floats | None
) -> Graph:
    own = pd.Index([word.strip('"') for word in listed.ids], dtype=str)
    if not own.is_unique:
        raise InputError(f"the sites {listing(own[own.duplicated()])} are listed twice.")
    numbers = _row_numbers(own, listed.count)
    rows, index, by_position = _place(own, numbers, ids, listed.count, listed.names_column)
    notes = []
    # spdep lists row numbers, in order, under a header that names no column of ids.
    counts_rows = not listed.names_column and numbers is not None and numbers == sorted(numbers)
    if counts_rows and numbers and ids is not None and len(ids) == listed.count and not by_position:
        if index is not ids:
            rows, index, by_position = numbers, ids, True
        elif rows != numbers:
            # libpysal writes true ids under the same header, so only a map can tell.
            by_position = places is None or _length(listed, numbers, places) <= _length(
                listed, rows, places
            )
            rows = numbers if by_position else rows
            notes += [_either_way(name)] if places is None else []
    matrix = _matrix(listed, rows, binary)
    graph = from_matrix(matrix, index, f"from {name}", binary=binary)
    if by_position and ids is not None:
        graph = graph._noting(
            Note(
                "matched-by-position",
                f"{name} numbers its sites from {int('0' not in own)}, and was matched to the "
                "rows in order.",
            )
        )
    warn(notes)
    return replace(graph._noting(*notes), description=f"from {name}")


def _matrix(listed: _Listed, rows: list[int], binary: bool) -> sparse.csr_array:
    row_of = dict(zip(listed.ids, rows, strict=True))
    ends = np.array([[row_of[a], row_of[b]] for a, b in listed.weights], dtype=int).reshape(-1, 2)
    # A distance of 0, between sites at one point, is still a link.
    values = [float(a != b) if binary else value for (a, b), value in listed.weights.items()]
    return sparse.csr_array((values, tuple(ends.T)), shape=(listed.count,) * 2, dtype=float)


def _length(listed: _Listed, rows: list[int], places: Floats) -> float:
    matrix = _matrix(listed, rows, binary=True)
    return links.total_length(matrix + matrix.T, places)


def _either_way(name: str) -> Note:
    return caution(
        "numbers-or-ids",
        f"The numbers in {name} were taken as row numbers, as spdep writes them, but the ids are "
        "the same numbers in another order. If it holds ids, sort the table by id, or begin the "
        "file with a line that names their column, as in '0 25 sites ID'.",
    )


def _row_numbers(own: pd.Index, count: int) -> list[int] | None:
    """The ids as positions, if they count the rows from 0 or from 1."""
    if not all(word.isascii() and word.isdigit() and len(word) < 10 for word in own):
        return None
    numbers = [int(word) for word in own]
    start = 0 if 0 in numbers else 1
    plain = all(str(number) == word for number, word in zip(numbers, own, strict=True))
    fits = plain and max(numbers, default=0) < count + start
    return [number - start for number in numbers] if fits else None


def _place(
    own: pd.Index, numbers: list[int] | None, ids: pd.Index | None, count: int, names_column: bool
) -> tuple[list[int], pd.Index, bool]:
    """The row of each listed id, the ids of all rows, and whether rows were matched by number."""
    if ids is not None and len(ids) == count:
        rows = locate(own, ids)
        # Rows without ids count from 0, and spdep's from 1: equal numbers would be one row off.
        unnamed = isinstance(ids, pd.RangeIndex) and ids.name is None and ids.start == 0
        if (rows >= 0).all() and len(set(rows)) == len(rows) and not (unnamed and numbers):
            return rows.tolist(), ids, False
        if numbers is not None and (unnamed or (rows < 0).all()):
            return numbers, ids, True
    if len(own) == count:
        return list(range(count)), own, False
    if numbers and ids is not None and len(ids) == count and not names_column:
        return numbers, ids, True
    if ids is None:
        raise InputError(
            f"it has {count:,} sites, but names only {len(own):,}, since it leaves out islands. "
            "Pass the ids of all sites."
        )
    raise InputError(
        f"its {count:,} sites, such as {listing(own, 3)}, do not match the data's {len(ids):,}, "
        f"such as {listing(ids, 3)}. Name the column that holds its ids with id= (--id)."
    )
