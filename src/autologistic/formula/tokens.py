"""From the text of an expression to a syntax tree in which any column name is legal."""

import ast
import re
import warnings
from collections.abc import Collection

from autologistic.errors import InputError

LONGEST = 10_000
SMOOTH, BY = "s", "by"
_DEEPEST = 100
_ALIAS = "_column{}_"

QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.])"
WORD = r"\w[\w.]*"
_TOKEN = re.compile(
    rf"""`(?P<ticked>[^`]+)`|\bQ\(\s*(?P<q>{QUOTED})\s*\)|(?P<literal>{QUOTED}|{NUMBER})"""
    rf"|(?P<word>{WORD})|(?P<sign>&&?|\|\|?|[\^\s#−])"
)
_CONSTANTS = {
    "True": "True",
    "TRUE": "True",
    "False": "False",
    "FALSE": "False",
    "None": "None",
    "pi": "3.141592653589793",
    "np.pi": "3.141592653589793",
}
_OPERATOR_WORDS = {"and", "or", "not", "in", "if", "else"}
# In Python `a > 1 & b > 2` means `a > (1 & b) > 2`; these bind as they do in R and SQL.
_LOGIC = {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
# A '#' must be an error: Python would drop the rest of the text as a comment.
_SIGNS = {"^": "**", "−": "-", "#": "?"}


def alias_columns(
    text: str, columns: Collection[str], *, python: bool = False
) -> tuple[str, dict[str, str]]:
    """Replace each column name by an identifier. Returns the text and {identifier: name}.

    Every word that is not a function, an option or a constant counts as a column, known or not.
    """
    aliases: dict[str, str] = {}

    def alias(name: str) -> str:
        return " " + aliases.setdefault(name, _ALIAS.format(len(aliases)))

    def replace(match: re.Match[str]) -> str:
        if match["ticked"] or match["q"]:
            return alias(match["ticked"] or match["q"][1:-1])
        if sign := match["sign"]:
            if sign in _LOGIC:
                return sign if python else _LOGIC[sign]
            return _SIGNS.get(sign, " ")
        word, rest = match["word"], text[match.end() :].lstrip()
        if word is None or text[: match.start()].endswith("."):
            return match[0]
        if rest.startswith("("):
            owner, _, method = word.rpartition(".")
            return f"{alias(owner)}.{method}" if owner in columns and owner != "np" else word
        if rest.startswith("=") and not rest.startswith("=="):
            return word
        if word in columns:
            return alias(word)
        return word if word in _OPERATOR_WORDS else _CONSTANTS.get(word) or alias(word)

    aliased = _TOKEN.sub(replace, text).strip()
    return aliased, {identifier: name for name, identifier in aliases.items()}


def parse_tree(aliased: str, text: str) -> ast.expr:
    """Parse without running anything. `text` is what the user wrote, for the message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(aliased, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read '{text}'. Check its brackets and signs, write decimals with a point, "
            "and put a column name that holds spaces or signs in backticks: `mean temp`."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(_DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"'{text[:60]}...' is nested more than {_DEEPEST} deep. Simplify it.")
    return tree


def check_text(text: object, what: str) -> str:
    """The text, stripped, if it is text of a sensible length."""
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"The {what} must be text, and not empty; got {text!r}.")
    if len(text) > LONGEST:
        raise InputError(f"The {what} has {len(text):,} characters; the limit is {LONGEST:,}.")
    return text.strip()


def function_name(call: ast.Call) -> str:
    """The name of the function that is called, without NumPy's prefix."""
    return re.sub(r"^(np|numpy)\.", "", ast.unparse(call.func))


def quote_column(name: str) -> str:
    """The column's name as a formula or an expression must spell it.

    >>> quote_column("temp"), quote_column("mean temp")
    ('temp', '`mean temp`')
    """
    if name.isidentifier() and name not in _OPERATOR_WORDS:
        return name
    return f"`{name}`" if "`" not in name else f'Q("{name}")'


def data_arguments(call: ast.Call) -> list[ast.expr]:
    """Those that a function which learns from the data reads. The others are its options."""
    return call.args if function_name(call) == SMOOTH else call.args[:1]
