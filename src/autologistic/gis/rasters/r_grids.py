"""R's .grd files with padded headers. GDAL takes the spaces for part of each value."""

import os
import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

_PADDING = re.compile(rb"[ \t]+(?=\r?$)", re.MULTILINE)


def without_padding(path: Path, stack: ExitStack) -> Path:
    """The file itself; or, if it is such a header, a tidy copy beside its cells."""
    if path.suffix.lower() != ".grd":
        return path
    cells = path.with_suffix(".GRI" if path.suffix.isupper() else ".gri")
    if not cells.is_file():
        return path
    header, count = _PADDING.subn(b"", path.read_bytes())
    if not count:
        return path
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    (folder / path.name).write_bytes(header)
    try:
        os.link(cells, folder / cells.name)
    except OSError:
        shutil.copyfile(cells, folder / cells.name)
    return folder / path.name
