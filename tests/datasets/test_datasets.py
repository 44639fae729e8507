import functools
import hashlib
import http.server
import threading

import numpy as np
import pandas as pd
import pytest

import autologistic as al
from autologistic import InputError, datasets
from autologistic.datasets import remote


def test_the_counties_hold_the_means_of_the_bundled_rasters():
    area = datasets.robin()
    assert area.n_sites == 3081
    assert set(area.frame.loc[area.graph.islands, "name"]) == {"Nantucket", "San Juan"}
    kansas = area.subset(area.frame["state"] == "Kansas")
    assert kansas.graph.edge.sum() == 40
    assert np.allclose(kansas.sample(datasets.path("temp")), kansas.frame["temp"], atol=0.006)
    assert np.allclose(kansas.sample(datasets.path("rain")), kansas.frame["rain"], atol=0.06)
    for run in ("a1b", "e1"):
        future, past = (kansas.sample(datasets.path(f"{run}_{t}")) for t in ("future", "past"))
        assert np.allclose(future - past, kansas.frame[f"warming_{run}"], atol=0.006)


def test_the_bundle_is_small_and_names_what_it_has():
    assert sum(file.stat().st_size for file in datasets.path("robin").parent.iterdir()) < 3e6
    with pytest.raises(InputError, match=r"Did you mean 'rain\.tif'"):
        datasets.path("rain.tiff")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves tmp_path/served on loopback, in place of the real host."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(remote, "_HOST", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield asked
        running.shutdown()


def serve(folder, path, data):
    (folder / "served" / path).parent.mkdir(parents=True, exist_ok=True)
    (folder / "served" / path).write_bytes(data)


def test_fetch_checks_and_keeps_its_files(server, tmp_path, monkeypatch):
    files = {"a.tif": ("x/a.tif", hashlib.sha256(b"right").hexdigest())}
    monkeypatch.setitem(remote._FILES, "chinquapin", files)
    with pytest.raises(InputError, match=r"a\.tif could not be fetched: 404"):
        datasets.fetch("chinquapin", cache=tmp_path)
    serve(tmp_path, "x/a.tif", b"wrong")
    with pytest.raises(InputError, match="checksum"):
        datasets.fetch("chinquapin", cache=tmp_path)
    assert not list((tmp_path / "chinquapin").iterdir())
    serve(tmp_path, "x/a.tif", b"right")
    for _ in range(2):
        assert datasets.fetch("chinquapin", cache=tmp_path)["a"].read_bytes() == b"right"
    assert len(server) == 3


def test_the_pinned_addresses_and_checksums(server, tmp_path, reference_data):
    for row in pd.read_csv(reference_data / "origins.tsv", sep="\t").itertuples():
        if (file := reference_data / row.file).is_file():
            serve(tmp_path, f"{row.github_repo}/{row.commit}/{row.path}", file.read_bytes())
    files = datasets.fetch("chinquapin", cache=tmp_path)
    area = al.read({"winter": files["winter"]}, presence=files["castpumi"], crs="EPSG:4267")
    assert area.n_sites == 469_758
    assert 0 < area.frame["present"].mean() < 0.2
