"""What goes wrong on Windows, brought about on any system."""

import io
import subprocess
import sys
from pathlib import Path

import pytest
from simulated_area import squares

import autologistic as al
from autologistic.cli import main


def test_every_result_prints_under_a_western_code_page(monkeypatch):
    model = al.Autologistic.from_formula("present ~ temp", squares(), variant="symmetric")
    fit = model.fit("bayes", ess=200, seed=1)
    change = fit.project("теплее: temp = temp + 1", interval=None, alternatives=True)
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    print(fit.summary(), fit.wald_test("eta"), fit.check(), change, change.summary(), flush=True)
    text = console.buffer.getvalue().decode("cp1252")
    assert "R-hat <= " in text and "chi²" in text and "eta = 0" in text


@pytest.mark.parametrize("kind", ["selection", "study"])
def test_a_table_of_foreign_names_prints_under_a_western_code_page(monkeypatch, kind):
    model = al.Autologistic.from_formula(
        "present ~ тепло", squares().rename(columns={"temp": "тепло"})
    )
    if kind == "selection":
        result = model.select(refit=1, method="exact")
    else:
        result = model.simulation_study([0, 0, 0], 2, "exact", seed=1)
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    print(result, flush=True)
    assert "тепло".encode("cp1252", "backslashreplace") in console.buffer.getvalue()


def test_a_pattern_reaches_its_option_whole(monkeypatch):
    """Typer expands patterns wherever `os.name` is "nt", unless it is told not to."""
    called = {}
    monkeypatch.setattr(main, "app", lambda **keywords: called.update(keywords))
    main.main()
    monkeypatch.undo()
    assert called["windows_expand_args"] is False
    with pytest.raises(SystemExit, match="0"):
        main.app(["--version"], **called)


def test_the_tests_that_kill_processes_are_collected_without_sigkill():
    script = (
        "import signal, pytest; vars(signal).pop('SIGKILL', None);"
        "raise SystemExit(pytest.main(['--collect-only', 'tests/batch', 'tests/test_workers.py']))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
