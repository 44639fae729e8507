"""The parts of the site's build. ``make site`` runs the whole of it."""

import shutil

import pytest

import autologistic as al
from website import ROOT, gallery, pages, reference
from website.links import faults_of_site


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def repository(tmp_path):
    files = {
        "docs/index.md": "# Manual\n\n## Learn\n\n- [Start](first.md): read this.\n",
        "docs/first.md": "# First\n\n[data](../data/README.md#files) ![map](map.png) [x](gone.md)",
        "docs/map.png": "",
        "data/README.md": "# Files\n\n[back](../docs/first.md)",
    }
    return write(tmp_path / "repository", files)


def test_the_contents_list_every_page():
    assert pages.unlisted(ROOT) == []


def test_a_page_outside_the_contents_is_noticed(repository):
    assert pages.unlisted(write(repository, {"docs/new.md": "# New"})) == ["docs/new.md"]


def test_links_follow_their_pages_into_the_site(repository, tmp_path):
    sources = tmp_path / "sources"
    pages.gather(repository, sources)
    assert (
        "[data](data/README.md#files) ![map](map.png) [x](gone.md)"
        in (sources / "first.md").read_text()
    )
    assert "[back](../first.md)" in (sources / "data/README.md").read_text()
    assert ":caption: Learn\n\nStart <first.md>" in (sources / "index.md").read_text()
    assert (sources / "map.png").is_file()


@pytest.mark.parametrize(
    ("markup", "fault"),
    [
        ('<a href="other.html#here">', None),
        ('<a href="https://example.org/paper">', None),
        ('<a href="other.html#gone">', "no such anchor"),
        ('<a href="#gone">', "no such anchor"),
        ('<a href="FILE:LAYER">', "not in the site"),
        ('<img src="gone.png">', "not in the site"),
        ('<script src="https://example.org/math.js"></script>', "from the network"),
        ('<link href="//example.org/font.css">', "from the network"),
    ],
)
def test_faults_of_a_built_site(tmp_path, markup, fault):
    write(tmp_path, {"index.html": markup, "other.html": '<h1 id="here">'})
    assert [fault in line for line in faults_of_site(tmp_path)] == ([True] if fault else [])


def test_a_remote_font_is_a_fault(tmp_path):
    write(tmp_path, {"style.css": "@font-face { src: url('https://example.org/a.woff') }"})
    assert faults_of_site(tmp_path) == [
        "style.css loads https://example.org/a.woff from the network."
    ]


def test_the_reference_has_inherited_members_and_no_internal_ones():
    members = set(reference.public_members(al.Fit))
    assert {"project", "summary", "params", "save"} <= members
    assert not members & {"family", "parameter_draws"}
    assert {"read", "Fit", "datasets.robin", "figures.draw_map"} <= set(reference.public_names())


def test_the_gallery_shows_every_notebook(tmp_path):
    folder = tmp_path / "notebooks"
    shutil.copytree(ROOT / "notebooks", folder, ignore=shutil.ignore_patterns("output"))
    gallery.add_to(tmp_path)
    page = (folder / "README.md").read_text(encoding="utf-8")
    for notebook in folder.glob("*.ipynb"):
        assert f"]({notebook.stem}.png)]({notebook.name})" in page
        assert notebook.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
