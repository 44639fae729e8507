"""Which option an error is about, so that a form can point at it.

The library's errors know nothing of flags, but they quote what was wrong: a column, a file, a
scenario. The option at fault is the one whose value holds that.
"""

import re
from collections.abc import Mapping
from typing import Any

from autologistic.analysis.options import COMMANDS

# What follows these words is a list of right values, and no part of the fault.
_SUGGESTION = re.compile(r"Did you mean|Choose from|The columns are")
_QUOTED = re.compile(r"(?<!\w)'([^']+)'(?!\w)")
_FILE_NAME = re.compile(r"[\w-]+\.[A-Za-z]\w{1,6}\b")


def option_at_fault(message: str, command: str, given: Mapping[str, Any]) -> str | None:
    """The option's name, or None if the message does not single one out.

    >>> given = {"data": "sites.gpkg", "id": "fps", "formula": "y ~ temp"}
    >>> option_at_fault("There is no column 'fps'. Did you mean 'fips'?", "fit", given)
    'id'
    """
    options = COMMANDS[command]
    texts = {
        option.name: [str(each) for each in (value if option.repeatable else [value])]
        for option in options
        if (value := given.get(option.name)) not in (None, option.default)
    }
    fault = _SUGGESTION.split(message)[0]
    first_sentence = re.split(r"\.\s", fault)[0]
    by_flag = [each.name for each in options if each.flag and _holds(message, each.flag)]
    opening = re.match(r"(?:The |In the )?(?:--)?([\w-]*)", message)
    subject = opening[1].lower().replace("-", "_") if opening else ""
    # In order of how surely they tell: "effort must be ...", "... 'fps'", "... with --crs".
    candidates = [[subject] if subject in texts else []]
    for name in _QUOTED.findall(first_sentence):
        candidates.append([option for option in texts if name in texts[option]])
        candidates.append(_holders(name, texts))
    candidates.append(by_flag)
    candidates += [_holders(name, texts) for name in _FILE_NAME.findall(first_sentence)]
    found = next(filter(None, candidates), [])
    return found[0] if len(found) == 1 else None


def _holders(name: str, texts: Mapping[str, list[str]]) -> list[str]:
    """The options in whose values the name stands. A folder on the way to a file does not count."""
    return [
        option for option, values in texts.items() if any(_holds(value, name) for value in values)
    ]


def _holds(text: str, word: str) -> bool:
    return re.search(rf"(?<![\w.-]){re.escape(word)}(?![\w/\\-]|\.\w)", text) is not None
