"""Whether a file in a classic NetCDF format is whole.

The NetCDF library reads zeros beyond the end of such a file, and does not tell where its variables
lie. So the header is read here, for the sake of those positions alone.
"""

from math import prod
from pathlib import Path
from typing import BinaryIO

# The bytes of a value, by the number of its type.
_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return False
        try:
            return path.stat().st_size < _end_of_data(_Header(file))
        except EOFError:
            return True
        except (LookupError, OverflowError, OSError, ValueError):
            # The header is damaged in another way, which the library will report.
            return False


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        version = self.number(1)
        self.count_bytes, self.position_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]

    def number(self, size: int) -> int:
        if len(data := self._file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.number(self.count_bytes)

    def entries(self) -> range:
        """Start on a list of dimensions, attributes or variables."""
        self.number(4)
        return range(self.count())

    def skip_values(self, size: int = 1) -> None:
        self._file.seek(_padded(size * self.count()), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip_values()
            self.skip_values(_SIZES[self.number(4)])


def _end_of_data(header: _Header) -> int:
    records, lengths = header.count(), []
    for _ in header.entries():
        header.skip_values()
        lengths.append(header.count())
    header.skip_attributes()
    ends, in_records = [0], []
    for _ in header.entries():
        header.skip_values()
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = _SIZES[header.number(4)] * prod(filter(None, shape))
        header.count()
        start = header.number(header.position_bytes)
        # The unlimited dimension has length 0. Its variables take turns, one record at a time.
        if 0 in shape:
            in_records.append((start, size))
        else:
            ends.append(start + size)
    # A count of all ones means that the records were streamed, and never counted.
    if 0 < records < 256**header.count_bytes - 1:
        step = sum(_padded(size) if len(in_records) > 1 else size for _, size in in_records)
        ends += [start + step * (records - 1) + size for start, size in in_records]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
