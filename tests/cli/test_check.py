import re

import matplotlib.image
import pytest
from made_files import cell, counties
from typer.testing import CliRunner

from autologistic import Neighborhood
from autologistic.cli.main import app


@pytest.fixture
def layer(tmp_path):
    frame = counties()
    frame.loc[11, "geometry"] = cell(9, 9)
    frame.loc[2, ["present", "temperature"]] = None
    frame.to_file(tmp_path / "counties.gpkg")
    return tmp_path / "counties.gpkg"


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)])


def test_it_shows_links_islands_and_gaps(layer):
    picture, weights = layer.with_name("links.png"), layer.with_name("links.gal")
    result = check(layer, "--id", "fips", "--plot", picture, "--weights", weights)
    assert result.exit_code == 0
    text = re.sub(" +", " ", result.output)
    for line in (
        "Sites 12 polygons; 12 km²",
        "Links 15 (rook)",
        "Components 2, of 11, 1 sites",
        "Islands 1: '01023'",
        "Edge sites 10",
        "6 present, 5 absent, 1 not surveyed",
        "missing at 1: '01005'",
    ):
        assert line in text
    assert matplotlib.image.imread(picture).std() > 0
    assert list(Neighborhood.from_file(weights).islands) == ["01023"]


def test_it_never_replaces_an_input(layer):
    weights = layer.with_name("links.gal")
    check(layer, "--id", "fips", "--weights", weights)
    before = weights.read_bytes()
    assert (
        check(layer, "--neighbors", weights, "--link-islands", "--weights", weights).exit_code == 2
    )
    assert weights.read_bytes() == before


def test_bad_input_is_one_message(layer):
    result = check(layer, "--id", "fps")
    assert result.exit_code == 2
    assert "Did you mean 'fips'" in result.output
