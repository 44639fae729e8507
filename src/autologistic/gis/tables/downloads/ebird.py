"""The files of an eBird Basic Dataset: observations, and the checklists that they were made on."""

import re
from pathlib import Path

_DATA = re.compile(r"(ebd_.*)\.txt(\.gz)?")
# Records that reviewers have not accepted, under their present and their former name.
_UNREVIEWED = ("_unvetted", "_provisional")


def observations(files: list[Path]) -> Path | None:
    """The one file of accepted observations, if these files are an eBird download."""
    others = ("_sampling", *_UNREVIEWED)
    found = [f for f in files if _DATA.fullmatch(f.name) and not any(o in f.name for o in others)]
    return found[0] if len(found) == 1 else None


def checklists(file: Path, others: list[Path] | None = None) -> Path | None:
    """The sampling file of these observations.

    Beside a single file, it must be of the same download or release. Among the `others` of a
    folder or an archive, it may have any name.
    """
    if not (named := _DATA.fullmatch(file.name)) or "_sampling" in file.name:
        return None
    stems = [f"{named[1]}_sampling", f"ebd_sampling_{named[1].rpartition('_')[2]}"]
    beside = [file.with_name(stem + end) for stem in stems for end in (".txt", ".txt.gz")]
    given = [f for f in others or () if _DATA.fullmatch(f.name) and "_sampling" in f.name]
    return given[0] if len(given) == 1 else next((f for f in beside if f.is_file()), None)
