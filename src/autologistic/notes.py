"""What the package tells its user beside a result."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

UNTRUSTED = "NOT TO BE TRUSTED"

Level = Literal["good", "note", "caution", "problem"]


class Note(str):
    """A sentence for the user, with a `code` and a `level` for programs.

    Attributes
    ----------
    code : str
        Names the kind of finding. Unlike the wording, it is not reworded between releases.
    level : {"good", "note", "caution", "problem"}
        A caution needs care, and a problem means that the result cannot be trusted.

    Examples
    --------
    >>> note = Note("islands", "Two sites have no neighbour.")
    >>> note.code, note.level, note.text
    ('islands', 'note', 'Two sites have no neighbour.')
    """

    code: str
    level: Level

    def __new__(cls, code: str, text: str, level: Level = "note") -> Self:
        note = super().__new__(cls, text)
        note.code, note.level = code, level
        return note

    def __getnewargs__(self) -> tuple[str, str, Level]:  # type: ignore[override]
        return self.code, self.text, self.level

    def __getstate__(self) -> dict[str, str]:
        return {"code": self.code, "level": self.level}

    def _is_news(self, teller: object) -> bool:
        """Whether `teller` is the first to say this very remark. A caution bears repeating."""
        return self.level != "note" or vars(self).setdefault("_teller", teller) is teller

    @property
    def text(self) -> str:
        """The sentence alone."""
        return str(self)


Notes: TypeAlias = tuple[Note, ...]


def caution(code: str, text: str) -> Note:
    return Note(code, text, "caution")


def problem(code: str, text: str) -> Note:
    return Note(code, text, "problem")


def about(subject: str, notes: Iterable[Note]) -> list[Note]:
    """The same notes, each opening with what it concerns."""
    return [Note(note.code, f"{subject}: {note}", note.level) for note in notes]


def serious(notes: Iterable[Note]) -> list[Note]:
    """Those that the user may need to act on."""
    return [note for note in notes if note.level in ("caution", "problem")]


def codes_of(notes: Iterable[Note]) -> dict[str, list[str]]:
    """What JSON drops from each note, by its text."""
    return {note.text: [note.code, note.level] for note in notes}


def restored(
    texts: Iterable[str], codes: Mapping[str, Sequence[Any]] | None = None, level: Level = "note"
) -> Notes:
    """Notes from a saved file. Those that were saved without `codes` get this `level`."""
    known = {text: (codes or {}).get(text, ("saved", level)) for text in texts}
    return tuple(Note(code, text, own_level) for text, (code, own_level) in known.items())


#: The code of the caveat on a model whose zeros are only sites without a record.
RECORDS_AS_ABSENCES = "records-as-absences"
