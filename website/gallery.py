"""The notebooks as a gallery, from their stored outputs. Nothing is run."""

import base64
import re
from pathlib import Path

import nbformat

from website.pages import navigation

TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
ROW = re.compile(r"^\| \[([^\]]+)\]\((\S+\.ipynb)\) \| (.*) \|$", re.MULTILINE)


def last_picture(notebook: Path) -> bytes:
    cells = nbformat.read(notebook, as_version=4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    return base64.b64decode([data["image/png"] for data in shown if "image/png" in data][-1])


def add_to(sources: Path) -> None:
    """Turn the table of notebooks/README.md into cards, each with a picture from its notebook."""
    folder = sources / "notebooks"
    text = (folder / "README.md").read_text(encoding="utf-8")
    cards, entries = [], []
    for title, file, lesson in ROW.findall(text):
        picture = (folder / file).with_suffix(".png")
        picture.write_bytes(last_picture(folder / file))
        cards.append(
            f"- [![A figure from the notebook]({picture.name})]({file})\n\n"
            f"  **[{title}]({file})**\n\n  Learn to {lesson}.\n"
        )
        entries.append(f"{title} <{file}>")
    gallery = "\n".join(["```{container} gallery", *cards, "```\n"])
    text = TABLE.sub(lambda _: gallery, text, count=1) + navigation(entries)
    (folder / "README.md").write_text(text, encoding="utf-8")
