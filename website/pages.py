"""Copy the manual's pages into the folder that Sphinx reads, and give them their navigation.

The pages are plain Markdown, so that they read well in the repository too. The lists of links in
docs/index.md are the only table of contents: the site's navigation is made from them.
"""

import posixpath
import re
import shutil
from pathlib import Path
from urllib.parse import urlsplit

CONTENTS = "docs/index.md"
LINK_TARGET = re.compile(r"(?<=\]\()[^)\s#]+")
ENTRY = re.compile(r"^- \[([^\]]+)\]\(([^)#]+)\)", re.MULTILINE)


def place_in_site(path: str) -> str:
    """The pages of docs/ go to the top of the site. Other files keep their folders."""
    return path.removeprefix("docs/")


def resolve(page: str, link: str) -> str:
    """The path in the repository of a link's target."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def sections(root: Path) -> dict[str, dict[str, str]]:
    """For each heading of the contents, its pages' paths and short titles."""
    found = {}
    for section in (root / CONTENTS).read_text(encoding="utf-8").split("\n## ")[1:]:
        heading, _, text = section.partition("\n")
        found[heading] = {resolve(CONTENTS, link): title for title, link in ENTRY.findall(text)}
    return found


def listed(root: Path) -> list[str]:
    return [CONTENTS, *(page for pages in sections(root).values() for page in pages)]


def unlisted(root: Path) -> list[str]:
    """The pages of docs/ that no reader would find."""
    pages = {page.relative_to(root).as_posix() for page in root.glob("docs/**/*.md")}
    return sorted(pages - set(listed(root)))


def navigation(entries: list[str], caption: str = "") -> str:
    """The directive that puts pages in the side bar."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["\n\n```{toctree}", *options, "", *entries, "```\n"])


def append(page: Path, text: str) -> None:
    page.write_text(page.read_text(encoding="utf-8") + text, encoding="utf-8")


def gather(root: Path, sources: Path) -> None:
    """Copy the contents, the notebooks, and every file that their links lead to."""
    notebooks = [path.relative_to(root).as_posix() for path in root.glob("notebooks/*.ipynb")]
    waiting, copied = [CONTENTS, *notebooks], set()
    while waiting:
        if (path := waiting.pop()) not in copied:
            copied.add(path)
            waiting += _copy(root, path, sources / place_in_site(path))
    for heading, pages in sections(root).items():
        entries = [f"{title} <{place_in_site(page)}>" for page, title in pages.items()]
        append(sources / place_in_site(CONTENTS), navigation(entries, heading))


def _copy(root: Path, path: str, copy: Path) -> list[str]:
    """Copy one file, with its links following the move. Returns the files that it links to."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    if copy.suffix not in (".md", ".ipynb"):
        shutil.copyfile(root / path, copy)
        return []
    linked = []

    def moved(link: re.Match[str]) -> str:
        target = resolve(path, link[0])
        # Sphinx reports a link that leads nowhere, with its line.
        if urlsplit(link[0]).scheme or not (root / target).is_file():
            return link[0]
        linked.append(target)
        return posixpath.relpath(
            place_in_site(target), posixpath.dirname(place_in_site(path)) or "."
        )

    text = LINK_TARGET.sub(moved, (root / path).read_text(encoding="utf-8"))
    if copy.suffix == ".md" and path not in listed(root):
        # A page outside docs/ may be reached by links alone.
        text = "---\norphan: true\n---\n" + text
    copy.write_text(text, encoding="utf-8")
    return linked
