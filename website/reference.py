"""A page for each public class and function, made from its docstring."""

import inspect
import pkgutil
import re
from pathlib import Path

import autologistic as al
from website import ROOT
from website.pages import append, navigation

# The public functions that are imported from a subpackage.
ELSEWHERE = (
    "figures.draw_map",
    "gis.output.write_layer",
    "gis.output.check_writable",
    "gis.output.atomic_path",
)


def public_names() -> dict[str, object]:
    """Each public class and function, by its path within the package."""
    names = [*al.__all__, *(f"datasets.{name}" for name in al.datasets.__all__), *ELSEWHERE]
    found = {name: pkgutil.resolve_name(f"autologistic.{name}") for name in names}
    return {name: found[name] for name in sorted(found, key=str.lower) if callable(found[name])}


def public_members(owner: type) -> list[str]:
    """A class's methods and properties, inherited ones too, that docs/api.md makes public."""
    interface = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    promised = set(re.findall(r"[`.]([a-z]\w*)(?=[`(])", interface))
    own = [base for base in owner.__mro__ if base.__module__.startswith("autologistic")]
    # A dataclass's fields are left to the "Attributes" of its docstring.
    return sorted(
        promised
        & {
            name
            for base in own
            for name, member in vars(base).items()
            if hasattr(member, "__get__") and member.__doc__
        }
    )


def page_of(name: str, thing: object) -> str:
    module, _, short = f"autologistic.{name}".rpartition(".")
    lines = [name, "=" * len(name), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(thing):
        return "\n".join([*lines, f".. autofunction:: {short}\n"])
    # Users call only the classes that describe their parameters. The others are results.
    is_called = "Parameters\n---" in (inspect.getdoc(thing) or "")
    lines.append(f".. autoclass:: {short}{'' if is_called else '()'}")
    if members := public_members(thing):
        lines += [f"   :members: {', '.join(members)}", "   :inherited-members:"]
    return "\n".join([*lines, ""])


def add_to(sources: Path) -> None:
    """Write the pages, and list them at the end of reference.md."""
    (sources / "reference").mkdir()
    tables = {"Classes": [], "Functions": []}
    for name, thing in public_names().items():
        (sources / "reference" / f"{name}.rst").write_text(page_of(name, thing), encoding="utf-8")
        summary = " ".join(inspect.getdoc(thing).partition("\n\n")[0].split()).replace("|", r"\|")
        row = f"| [`{name}`](reference/{name}.rst) | {summary} |"
        tables["Classes" if inspect.isclass(thing) else "Functions"].append(row)
    for heading, rows in tables.items():
        head = [f"\n## {heading}\n", "| name | what it is for |", "|---|---|"]
        append(sources / "reference.md", "\n".join([*head, *rows, ""]))
    append(sources / "reference.md", navigation([f"reference/{name}" for name in public_names()]))
