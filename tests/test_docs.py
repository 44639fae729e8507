"""The manual's examples run, and its links lead somewhere.

A page's ``python`` blocks run in order, in one process, in an empty folder. Fragments that need
the reader's own files are fenced as ``py``. A shell command runs if every file that it names is
bundled, or was written by an earlier command of the page.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import typer
from markdown_it import MarkdownIt

import autologistic as al
from autologistic.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [
    page for pattern in ("*.md", "docs/*.md", "*/README.md") for page in sorted(ROOT.glob(pattern))
]
PAGES = [page for page in dict.fromkeys(PAGES) if not page.parent.name.startswith(".")]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
FILE_NAME = re.compile(r"[^\s=:'\"(]+\.(?:gpkg|tif|shp|geojson|csv|xlsx|nc|gal|toml|alfit)\b")
OFFLINE = """
import sys

def refuse_network(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect"):
        place = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        if place not in (None, "localhost", "127.0.0.1", "::1"):
            raise RuntimeError(f"The examples must work offline, but asked for {place}.")

sys.addaudithook(refuse_network)
"""


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def tokens(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells)
    return MarkdownIt("commonmark").enable("table").parse(text)


def blocks(page, *languages):
    """Indented blocks have the language ""."""
    code = [token for token in tokens(page) if token.type in ("fence", "code_block")]
    return [token for token in code if token.info.strip() in languages]


def commands(page):
    """The arguments of each ``autologistic ...`` line."""
    text = "".join(block.content for block in blocks(page, "", "sh", "bash", "shell", "console"))
    lines = re.findall(r"^(?:\$ )?(?:\S*/)?autologistic (.*)", text.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def runnable(page):
    """The page's commands that need only the bundled files and its own analysis file."""
    present = {file.name for file in al.datasets.path("robin").parent.iterdir()}
    chosen = []
    for arguments in commands(page):
        written = {"--out", "--plot", "--weights"}
        pairs = list(pairwise(["", *arguments]))
        needed = set(
            FILE_NAME.findall(" ".join(word for flag, word in pairs if flag not in written))
        )
        if arguments[0] != "demo":
            needed |= {source.split("=")[-1] for source in arguments[1:2]}
        if needed <= present:
            chosen.append(arguments)
            present |= {word for flag, word in pairs if flag in written}
    return chosen


def analysis_files(page):
    texts = [block.content for block in blocks(page, "toml")]
    return [text for text in texts if "source" in tomllib.loads(text).get("data", {})]


def run_python(script, folder, *arguments):
    command = [sys.executable, "-c", OFFLINE + script, *arguments]
    variables = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, f"{shlex.join(arguments)}\n{done.stderr}"


def anchors(page):
    """The ids that GitHub gives the headings."""
    found, parsed = [], tokens(page)
    for opening, inline in pairwise(parsed):
        if opening.type == "heading_open":
            text = "".join(child.content for child in inline.children)
            found.append(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-"))
    repeats = {f"{name}-{number}" for name in found for number in range(1, found.count(name))}
    return set(found) | repeats


def broken_links(page):
    parts = [child for token in tokens(page) for child in token.children or ()]
    broken = []
    for link in filter(None, (part.attrGet("href") or part.attrGet("src") for part in parts)):
        address = urlsplit(link)
        if address.scheme:
            continue
        target = page.parent / unquote(address.path) if address.path else page
        anchor = unquote(address.fragment)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.examples
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_examples_run(page, tmp_path):
    # Blank lines in front make a traceback give the page's own line numbers.
    sources = ["\n" * (block.map[0] + 1) + block.content for block in blocks(page, "python")]
    steps = [f"exec(compile({source!r}, {str(page)!r}, 'exec'))" for source in sources]
    run_python("\n".join(steps), tmp_path)


@pytest.mark.examples
@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page) or analysis_files(page)], ids=name_of
)
def test_commands_on_bundled_data_run(page, tmp_path):
    shutil.copytree(al.datasets.path("robin").parent, tmp_path, dirs_exist_ok=True)
    program = "from autologistic.cli.main import main; main()"
    for arguments in runnable(page):
        run_python(program, tmp_path, *arguments)
    for text in analysis_files(page):
        (tmp_path / "analysis.toml").write_text(text, encoding="utf-8")
        run_python(program, tmp_path, "run", "analysis.toml")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_commands_use_real_options(page):
    known = typer.main.get_command(app).commands
    for name, *arguments in commands(page):
        if not name.startswith("--"):
            options = {o for each in known[name].params for o in each.opts + each.secondary_opts}
            used = {word.split("=")[0] for word in arguments if word.startswith("--")}
            assert used <= options | {"--help"}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name_of)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `range`: km\n[a](#the-range-km) [b](page.md#gone) ![c](gone.png)")
    assert broken_links(page) == ["page.md#gone", "gone.png"]


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=name_of)
def test_notebooks_can_be_read_without_running(notebook):
    text = notebook.read_text(encoding="utf-8")
    code = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert "image/png" in text and len(text) < 400_000
    assert not re.search(r'"/(tmp|home|Users)/|ipykernel_', text)


def test_citation_gives_this_version():
    assert f"\nversion: {al.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
