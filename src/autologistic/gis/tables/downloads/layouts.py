"""Reading a long, wide text file whose layout is known, as GBIF and eBird write them."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from autologistic.errors import InputError
from autologistic.gis import limits
from autologistic.gis.hints import Hints
from autologistic.gis.names import plain
from autologistic.gis.tables.table import Table
from autologistic.notes import Note

# Beyond this size, only the columns that are of use are read.
LARGE_BYTES = 20 * 2**20
_SIGNATURES = {"gbifid", "basisofrecord", "globaluniqueidentifier", "samplingeventidentifier"}
_ROWS_AT_ONCE = 20_000
LINK = "coreid"


@dataclass(frozen=True)
class Layout:
    """How a file is written, and the name of the column at each position."""

    path: Path
    names: Mapping[int, str]
    delimiter: str = "\t"
    quote: str = ""
    encoding: str = "utf-8"
    header_lines: int = 1
    defaults: Mapping[str, str] = field(default_factory=dict)
    # The position of the column that ties the files of an archive together.
    link: int | None = None


def large_download(path: Path, hints: Hints) -> Table | None:
    """The file, if it is a large one as GBIF and eBird write them: tabs, and no quoting."""
    if hints.wanted is None or path.stat().st_size < LARGE_BYTES:
        return None
    with path.open("rb") as file:
        header = file.readline(2**16).decode("utf-8-sig", errors="replace").rstrip("\r\n")
    names = {at: name for at, name in enumerate(header.split("\t")) if name}
    if '"' in header or "\0" in header or not _SIGNATURES & set(map(plain, names.values())):
        return None
    return read_layout(Layout(path, names, encoding=hints.encoding or "utf-8"), hints)


def read_layout(layout: Layout, hints: Hints) -> Table:
    name, names, notes = layout.path.name, dict(layout.names), []
    if hints.wanted is not None and layout.path.stat().st_size >= LARGE_BYTES:
        names = {at: text for at, text in names.items() if hints.wanted(text)}
        text = f"{name} is large, so only {len(names)} of its columns were read."
        notes.append(Note("columns-skipped", text))
    positions = {text: at for at, text in reversed(names.items())}
    positions = dict(sorted(positions.items(), key=lambda item: item[1]))
    positions |= {} if layout.link is None else {LINK: layout.link}
    cells = _cells(layout, sorted(set(positions.values())))
    frame = pd.DataFrame({text: cells[at] for text, at in positions.items()})
    for text, default in layout.defaults.items():
        frame[text] = frame[text].mask(frame[text] == "", default) if text in frame else default
    lines = pd.RangeIndex(len(frame)) + layout.header_lines + 1
    return Table(frame, name, tuple(notes), (layout.path,), typed=False, lines=lines)


def _cells(layout: Layout, positions: list[int]) -> pd.DataFrame:
    name, pieces, rows = layout.path.name, [], 0
    try:
        with pd.read_csv(
            layout.path,
            sep=layout.delimiter,
            quoting=csv.QUOTE_MINIMAL if layout.quote else csv.QUOTE_NONE,
            quotechar=layout.quote or '"',
            encoding=layout.encoding,
            encoding_errors="replace",
            compression=None,
            header=None,
            skiprows=layout.header_lines,
            usecols=positions,
            dtype="string[pyarrow]",
            na_filter=False,
            chunksize=_ROWS_AT_ONCE,
        ) as reader:
            for piece in reader:
                pieces.append(piece)
                rows += len(piece)
                limits.check_records(rows, rows * len(positions), name)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{name} cannot be read: {error}. Download it again.") from None
    return pd.concat(pieces, ignore_index=True).fillna("")
