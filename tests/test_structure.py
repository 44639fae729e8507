"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app
from autologistic.estimators.registry import ESTIMATORS
from autologistic.figures import draw_map
from autologistic.gis.output import atomic_path, write_layer

SOURCE = Path(al.__file__).parent
INTERNAL = {"to_arrays", "from_arrays", "family", "parameter_draws"}
# What only the commands need: their options, their progress, and what `check` shows.
FOR_THE_COMMAND_LINE = ("analysis.options", "progress", "gis.description")


def public_callables():
    found = {"draw_map": draw_map, "write_layer": write_layer, "atomic_path": atomic_path}
    found |= {name: getattr(al.datasets, name) for name in al.datasets.__all__}
    for name in al.__all__:
        if inspect.isfunction(thing := getattr(al, name)):
            found[name] = thing
        elif inspect.isclass(thing):
            for method, function in inspect.getmembers(thing, inspect.isroutine):
                own = (getattr(function, "__module__", None) or "").startswith("autologistic")
                if own and method[0] != "_" and method not in INTERNAL:
                    found[f"{name}.{method}"] = function
    return found


@pytest.mark.parametrize("name", public_callables())
def test_a_public_callable_documents_itself(name):
    function = public_callables()[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = [each for each in signature.parameters.values() if each.name != "self"]
    assert all(each.annotation is not each.empty for each in arguments)
    described = text.partition("Parameters\n---")[2].partition("\nExamples\n")[0]
    headings = " ".join(re.findall(r"(?m)^[\w*][\w*, ]*", described))
    assert [each.name for each in arguments if not re.search(rf"\b{each.name}\b", headings)] == []
    assert signature.return_annotation is None or re.search("(Returns|Yields)\n---", text)
    assert "Examples\n---" in text and ">>> " in text


def test_the_command_line_uses_only_the_public_interface():
    for file in (SOURCE / "cli").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("autologistic."):
                is_own = node.module.startswith("autologistic.cli.")
                is_output = node.module.startswith("autologistic.gis.output")
                assert is_own or is_output or node.module.endswith(FOR_THE_COMMAND_LINE)
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert not re.match("_[a-z]", node.attr), f"{file.name}: {node.attr}"


def test_estimators_never_look_at_the_variant_or_the_boundary():
    for file in (SOURCE / "estimators").rglob("*.py"):
        assert not re.search(r"\.(variant|boundary)\b", file.read_text(encoding="utf-8")), file


def test_no_folder_is_crowded():
    counts = Counter(file.parent for file in SOURCE.rglob("*.py") if file.stem[:2] != "__")
    assert max(counts.values()) <= 21, counts.most_common(1)


def test_the_help_names_every_estimator():
    text = CliRunner().invoke(app, ["fit", "--help"]).output
    assert all(re.search(rf"\b{name}\b", text) for name in ESTIMATORS)
