"""Every cell of the table in docs/capabilities.md: a yes runs, and a no gives its reason."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from typer.testing import CliRunner

import autologistic as al
from autologistic.capabilities import REASONS
from autologistic.cli.main import app
from autologistic.report import pictures

PAGE = (Path(__file__).parents[2] / "docs" / "capabilities.md").read_text(encoding="utf-8")
HEADER, _, *ROWS = (line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\|.*", PAGE))
CELLS = [(row[0], *pair) for row in ROWS for pair in zip(HEADER[1:], row[1:], strict=True)]
NOTES = {
    n: " ".join(text.split()) for n, text in re.findall(r"(?m)^(\d+)\. (.*(?:\n   .*)*)", PAGE)
}


def survey():
    rng, (row, col) = np.random.default_rng(1), np.divmod(np.arange(192), 6)
    x, w = rng.normal(size=(2, 192))
    y = (rng.random(192) < expit(1.2 * x)).astype(int)
    columns = {"row": row, "col": col, "x": x, "w": w, "group": "g" + (row % 4).astype(str)}
    found = rng.binomial(4 * y, expit(w / 2))
    return pd.DataFrame(columns).assign(y=y, n=4, found=found, z=x + rng.normal(size=192))


def series():
    """Three years of the same sites. Some of the later states were not seen."""
    rng, years = np.random.default_rng(2), [DATA.assign(year=2001)]
    for year in (2002, 2003):
        chances = expit(np.where(years[-1]["y"], 0.5, 1.2 * DATA["x"] - 0.5))
        years.append(DATA.assign(year=year, y=1 * (rng.random(len(DATA)) < chances)))
    table = pd.concat(years, ignore_index=True).drop(columns=["n", "found"])
    return table.assign(gappy=table["y"].mask((table["year"] > 2001) & (table.index % 7 == 0)))


DATA = survey()
SERIES, _STEPS = series(), ["--time=year", "--colonization=~x", "--forecast=2"]
# The formula, the model's keywords, and the flags that mean the same.
KINDS = {
    "plain": ("y ~ x", {}, []),
    "smooths": ("y ~ s(x, k=4)", {}, []),
    "detection": (
        "found ~ x",
        {"detection": "~ w", "visits": "n"},
        ["--detection=~w", "--visits=n"],
    ),
    "auto-Gaussian": ("z ~ x", {}, ["--family", "gaussian"]),
    "dynamic": ("y ~ 1", {"colonization": "~ x"}, _STEPS),
    "dynamic, hidden": ("gappy ~ 1", {"colonization": "~ x"}, _STEPS),
}


def model(kind, more="", **settings):
    formula, keywords, _ = KINDS[kind]
    if kind.startswith("dynamic"):
        return al.Dynamic.from_formula(formula, SERIES, colonization=f"~ x{more}", **settings)
    maker = al.AutoGaussian if kind == "auto-Gaussian" else al.Autologistic
    return maker.from_formula(formula + more, DATA, **keywords, **settings)


@cache
def fit(kind):
    return model(kind).fit("exact", seed=1)


def restricted(kind):
    return model(kind, fixed={held_parameter(kind): 0}).fit("exact")


def held_parameter(kind):
    """Hidden maps hold eta at zero already."""
    return "colonization[x]" if kind == "dynamic, hidden" else "eta"


def brackets(limits, kind):
    inside = (limits[0] < fit(kind).params) & (fit(kind).params < limits[1])
    return inside.drop(list(fit(kind).model.core.fixed)).all()


def command(kind, folder, name, *arguments):
    (SERIES if kind.startswith("dynamic") else DATA).to_csv(folder / "sites.csv", index=False)
    formula, _, flags = KINDS[kind]
    common = [f"{folder}/sites.csv", f"--out={folder}/out", "--method=exact", "--seed=1", *flags]
    if name == "batch":
        common += ["--species", formula.split()[0], "--no-maps"]
    result = CliRunner().invoke(app, [name, *common, "--formula", formula, *arguments])
    if result.exit_code == 2:
        raise al.InputError(result.output)
    assert result.exit_code == 0, result.output
    return folder / "out"


def by_command_line(kind, folder):
    out = command(kind, folder, "fit", "--scenario", "up: x = x + 1")
    record = json.loads((out / "fit.json").read_text(encoding="utf-8"))
    assert record["params"] == pytest.approx(fit(kind).params.to_dict(), abs=1e-6)
    return "under &#39;up&#39;" in (out / "report.html").read_text(encoding="utf-8").lower()


def reloaded(kind, folder):
    loaded = al.load(fit(kind).save(folder / "fit.alfit"))
    assert type(loaded) is type(fit(kind)) and loaded.predict().equals(fit(kind).predict())
    # Whether the checks have been run is not saved.
    texts = (re.sub("Describes map:.*", "", str(each.summary())) for each in (loaded, fit(kind)))
    return next(texts) == next(texts)


def with_penalised_terms(kind, _):
    found = model(kind, " + (1 | group) + s(w, k=4)").fit("exact")
    labels = " ".join(found.summary().smooth_terms.index)
    return found.converged and "(1 | group)" in labels and "s(w, k=4)" in labels


def is_near(other, kind):
    return other.converged and (abs(other.params - fit(kind).params) < 2 * fit(kind).bse).all()


CALLS = {
    "`summary`, `aic`, `bic`": lambda k, _: f"AIC {fit(k).aic:.1f}" in str(fit(k).summary()),
    "`conf_int`": lambda k, _: brackets(fit(k).conf_int(), k),
    "`conf_int(profile=True)`": lambda k, _: brackets(fit(k).conf_int(profile=True), k),
    "`wald_test`": lambda k, _: (
        fit(k).wald_test(held_parameter(k)).pvalue
        == pytest.approx(fit(k).pvalues[held_parameter(k)])
    ),
    "`lr_test`": lambda k, _: fit(k).lr_test(restricted(k)).statistic >= 0,
    "`score_test`": lambda k, _: restricted(k).score_test(model(k)).df == 1,
    "`al.compare`": lambda k, _: len(al.compare({"a": fit(k), "b": restricted(k)}).fits) == 2,
    "`select`": lambda k, _: re.search(r"\bx\b", model(k).select(refit=1).best.model._description),
    "`s()`, random intercepts": with_penalised_terms,
    "`fixed=`": lambda k, _: restricted(k).bse[held_parameter(k)] == 0,
    "`mple`": lambda k, _: is_near(model(k).fit("mple", seed=1), k),
    "`bayes`": lambda k, _: is_near(model(k).fit("bayes", seed=1), k),
    "`sa`, `adaptive`, `amle`, `coding`": lambda k, _: all(
        is_near(model(k).fit(method, seed=1), k) for method in ("sa", "adaptive", "amle", "coding")
    ),
    "`predict(area=)`": lambda k, _: np.allclose(fit(k).predict(area=DATA), fit(k).predict()),
    "`project`": lambda k, _: fit(k).project("up: x = x + 0.2").table["change"].mean() > 0,
    "`plot_response`, `importance`": lambda k, _: (
        fit(k).plot_response("x").lines and fit(k).importance()["x"] > 0.5
    ),
    "`simulate`": lambda k, _: fit(k).simulate(2, seed=1).shape == (2, *fit(k).model.y.shape),
    "`check`": lambda k, _: fit(k).check(lags=2, size=64).reliable,
    "`cross_validate`": lambda k, _: fit(k).cross_validate(folds=2).scores["auc"].min() > 0.6,
    "`range_size`": lambda k, _: 0 < fit(k).range_size(None)["estimate"].iloc[0] < len(DATA),
    "`save`, `al.load`": reloaded,
    "command line, report": by_command_line,
    "batches": lambda k, folder: (command(k, folder, "batch") / "species.csv").exists(),
}


def test_the_table_has_every_call_and_every_reason():
    assert [row[0] for row in ROWS] == list(CALLS) and HEADER[1:] == list(KINDS)
    assert set(NOTES.values()) == set(REASONS.values())


@pytest.mark.parametrize(("call", "kind", "cell"), CELLS)
def test_cell(call, kind, cell, tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "PRINT_DPI", 40)
    if cell.startswith("yes"):
        assert CALLS[call](kind, tmp_path)
        return
    with pytest.raises(al.InputError) as refusal:
        CALLS[call](kind, tmp_path)
    assert NOTES[re.fullmatch(r"no \((\d+)\)", cell)[1]] in " ".join(str(refusal.value).split())


def test_a_profile_is_refused_where_the_likelihood_needs_chains():
    found = model("dynamic, hidden", " + neighbors()").fit(seed=1, precision=0.25)
    with pytest.raises(al.InputError, match="only through long runs"):
        found.conf_int(profile=True)
