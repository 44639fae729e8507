"""Putting measured tables into the docs."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

Section = Callable[[], Iterable[str]]


def run(sections: Mapping[str, Section], page: str) -> None:
    """Print the sections named on the command line, or all, and put each between its markers."""
    path, chosen = Path(__file__).parents[1] / "docs" / page, sys.argv[1:] or list(sections)
    if strange := set(chosen) - set(sections):
        sys.exit(f"No section {', '.join(strange)}. Choose from {', '.join(sections)}.")
    for name in chosen:
        lines = []
        for line in sections[name]():
            print(line, flush=True)
            lines.append(line)
        print()
        opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
        before, rest = path.read_text(encoding="utf-8").split(opening)
        after = rest[rest.index(closing) :]
        path.write_text(
            before + opening + "\n" + "\n".join(lines) + "\n\n" + after, encoding="utf-8"
        )
