"""A finished run on one screen. The report, and `--verbose`, have the rest."""

from autologistic.display import filled, printable
from autologistic.notes import Note, serious
from autologistic.report.results import Results
from autologistic.report.verdicts import caveats, verdicts

_MOST_CAUTIONS, _MOST_COEFFICIENTS = 3, 16
_FACTS = ("Detection", "Variant", "Neighbourhood", "Sites")
_FINDINGS = ("range-size", "skill", "range-change", "untrusted-projection")
# These say again what the verdict says.
_REPEATS = ("described-badly", "untrusted-fit")


def digest(results: Results) -> str:
    """The verdict, the coefficients, the findings and the chief cautions."""
    fit, topics, summary = results.fit, verdicts(results), results.fit.summary()
    everything = list(dict.fromkeys(note for own in topics.values() for note in own))
    failed = serious(results.checks.verdicts) if fit.converged and results.checks else []
    model = filled(f"{fit.model.formula or 'A fit'} (method {fit.method}, seed {fit.seed})")
    facts = [f"{name}: {summary.facts[name]}" for name in _FACTS if name in summary.facts]
    table = summary._cells().drop(columns=["z", "MC err"], errors="ignore")
    if "P>|z|" in table:
        table["P>|z|"] = table["P>|z|"].replace("warning", "see below")
    tables = [table.to_string(col_space=8, max_rows=_MOST_COEFFICIENTS)]
    tables += [cells.to_string(col_space=8) for cells in summary._smooth_cells()]
    own = results.findings() if fit.converged else []
    found = [note for note in everything if note.code in _FINDINGS or note in own]
    told = serious([*caveats(results), *fit.warnings, *everything])
    told = [n for n in dict.fromkeys(told) if n not in (*failed, *found) and n.code not in _REPEATS]
    paragraphs = [
        [model, *map(filled, facts), filled(_verdict(results, failed))],
        tables,
        [filled(note, "  ") for note in found],
        _cautions(told),
    ]
    return printable("\n\n".join("\n".join(lines) for lines in paragraphs if lines))


def _verdict(results: Results, failed: list[Note]) -> str:
    if not results.trusted:
        return f"{'Its maps' if results.fit.converged else 'This fit'} CANNOT BE TRUSTED."
    if not failed:
        return f"The fit converged{', and passed its checks' if results.checks else ''}."
    first = ":" if len(failed) == 1 else ". The first:"
    return f"The fit converged, but failed {len(failed)} of its checks{first} {failed[0]}"


def _cautions(told: list[Note]) -> list[str]:
    """Every problem, since those mean that something cannot be trusted; then a few cautions."""
    problems = [note for note in told if note.level == "problem"]
    cautions = [note for note in told if note.level != "problem"]
    shown = [*problems, *cautions[:_MOST_CAUTIONS]]
    lines = [filled(f"{note.level.capitalize()}: {note}", "  ") for note in shown]
    if more := len(told) - len(shown):
        lines.append(
            f"The report has {more} more; --verbose prints {'them' if more > 1 else 'it'}."
        )
    return lines
