"""The algebra of terms: `+`, `-`, `:`, `*` and `**`.

Parsed here rather than by formulaic, which reads `x**2` as `x`, drops a stray `- x` without a
word, and expands products without a limit.
"""

import ast
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from autologistic.errors import InputError
from autologistic.formula.expression import Expression
from autologistic.formula.tokens import NUMBER, QUOTED, WORD, check_text, function_name

MOST_TERMS = 1_000
_DEEPEST = 30

#: The texts of the factors that are multiplied. The intercept has none.
Term = tuple[str, ...]

_TOKEN = re.compile(rf"`[^`]+`|{QUOTED}|{NUMBER}|{WORD}|\*\*|\S")
_CLOSING = {"(": ")", "{": "}"}


@dataclass(frozen=True)
class Syntax:
    """A formula's response, its terms by degree, and the expressions of its offsets.

    A response that is a `comparison`, such as `count > 0`, is named by its text.
    """

    response: str
    comparison: Expression | None
    terms: tuple[Term, ...]
    offsets: tuple[str, ...]

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))


def split_formula(formula: str) -> tuple[str, str]:
    """The two sides of the `~`. Without one, all of the text is the right side."""
    formula = check_text(formula, "formula")
    for token in _TOKEN.finditer(formula):
        if token[0] == "~":
            return formula[: token.start()].strip(), formula[token.end() :].strip()
    return "", formula


def column_name(text: str) -> str | None:
    """The name, if the text is nothing but a column's name."""
    match = re.fullmatch(rf"`([^`]+)`|Q\(\s*({QUOTED})\s*\)|({WORD})", text)
    return match and (match[1] or match[3] or match[2][1:-1])


def parse_formula(formula: str) -> Syntax:
    left, right = split_formula(formula)
    if not left or not right:
        raise InputError(
            f"The formula '{formula}' needs a response, a '~' and terms, as in "
            "'present ~ temp + rain'. For no covariates, write 'present ~ 1'."
        )
    response = column_name(left)
    terms = _Parser(right).parse()
    offsets = [term for term in terms if any(re.match(r"offset\s*\(", text) for text in term)]
    if any(len(term) > 1 for term in offsets):
        raise InputError(f"In '{formula}', an offset is part of an interaction. Add it with '+'.")
    return Syntax(
        response or left,
        None if response else _comparison(left),
        tuple(sorted((term for term in terms if term not in offsets), key=len)),
        tuple(text[text.index("(") + 1 : -1] for (text,) in offsets),
    )


def _comparison(left: str) -> Expression:
    with suppress(InputError):
        expression = Expression.parse(left)
        tree = expression.tree
        if isinstance(tree, ast.Call) and function_name(tree) == "I":
            tree = tree.args[0]
        if isinstance(tree, ast.Compare | ast.BoolOp) and expression.columns:
            return expression
    raise InputError(
        f"The left side of the formula must be one column, or a comparison such as count > 0; not "
        f"'{left}'. Put a name that holds spaces or signs in backticks; work out anything else "
        "beforehand, as a column."
    )


def random_group(text: str) -> str | None:
    """What the groups are, if the factor is a random intercept.

    >>> random_group("(1 | region)")
    'region'
    """
    match = re.fullmatch(r"\(1 \| (.+)\)", text)
    return match and match[1]


def _random_intercept(pieces: list[re.Match[str]], start: int, text: str) -> tuple[str, int] | None:
    """If the bracket at `start` holds a bar of its own: the term as we spell it, and its end."""
    depth, bar = 0, None
    for end in range(start, len(pieces)):
        depth += (pieces[end][0] == "(") - (pieces[end][0] == ")")
        bar = end if depth == 1 and pieces[end][0] == "|" and bar is None else bar
        if depth == 0:
            break
    if bar is None or depth:
        return None
    effect = text[pieces[start].end() : pieces[bar].start()].strip()
    group = text[pieces[bar].end() : pieces[end].start()].strip()
    whole = text[pieces[start].start() : pieces[end].end()]
    if effect != "1":
        raise InputError(
            f"Only intercepts can be random, as in (1 | region), so '{whole}' cannot be fitted. "
            "For an effect that differs between the groups, write x:C(region), or "
            "s(x, by=region). A logical 'or' goes inside I()."
        )
    if column_name(group) is None:
        raise InputError(
            f"In '{whole}', the groups must be one column. For plots within regions, give every "
            "plot an id of its own, and write (1 | region) + (1 | plot)."
        )
    return f"(1 | {group})", end


def _tokens(text: str) -> list[str]:
    """Operators and factors. A call with its arguments is one token."""
    tokens: list[str] = []
    spellings: dict[tuple[str, ...], str] = {}
    pieces = list(_TOKEN.finditer(text))
    start = 0
    while start < len(pieces):
        end = start
        if pieces[start][0] == "(" and (random := _random_intercept(pieces, start, text)):
            tokens.append(random[0])
            start = random[1] + 1
            continue
        if pieces[start][0] == "{":
            end = _closing(pieces, start, text)
        elif re.fullmatch(WORD, pieces[start][0]) and pieces[start + 1 :][:1]:
            end = _closing(pieces, start + 1, text) if pieces[start + 1][0] == "(" else start
        token = text[pieces[start].start() : pieces[end].end()]
        token = f"I({token[1:-1]})" if token.startswith("{") else token
        name = None if re.fullmatch(NUMBER, token) else column_name(token)
        key = ("column", name) if name else tuple(_TOKEN.findall(token))
        tokens.append(spellings.setdefault(key, token))
        start = end + 1
    return tokens


def _closing(pieces: list[re.Match[str]], start: int, text: str) -> int:
    opening, depth = pieces[start][0], 0
    for position in range(start, len(pieces)):
        depth += (pieces[position][0] == opening) - (pieces[position][0] == _CLOSING[opening])
        if depth == 0:
            return position
    raise InputError(f"In '{text}', a '{opening}' is never closed.")


class _Parser:
    """Recursive descent, from the loosest operator to the tightest."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _tokens(text)[::-1]

    def parse(self) -> list[Term]:
        terms = self.sum([()], depth=0)
        if self.tokens:
            raise self.unexpected(self.tokens[-1])
        return terms

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def sum(self, terms: list[Term], depth: int) -> list[Term]:
        sign = self.take("+", "-", "−") or "+"
        while True:
            if sign == "+":
                sign = (self.take("-") and "-") or "+"
            if number := self.take("0", "1"):
                wanted = (number == "1") == (sign == "+")
                terms = [()] * wanted + [term for term in terms if term]
            elif sign == "+":
                terms = self.distinct(terms + self.product(depth))
            else:
                terms = self.without(terms, self.product(depth))
            if not (following := self.take("+", "-", "−")):
                return terms
            sign = following

    def product(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while self.take("*"):
            others = self.interaction(depth)
            self.refuse_square(terms, others)
            terms = self.distinct(terms + others + self.crossed(terms, others))
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while self.take(":"):
            others = self.power(depth)
            self.refuse_square(terms, others)
            terms = self.crossed(terms, others)
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.atom(depth)
        if self.take("**", "^"):
            order = self.tokens.pop() if self.tokens else ""
            self.refuse_square(base, base, order)
            if not re.fullmatch("[1-9]", order):
                raise InputError(f"In '{self.text}', the order of interactions must be 1 to 9.")
            for _ in range(int(order) - 1):
                terms = self.distinct(terms + self.crossed(terms, base))
        return terms

    def atom(self, depth: int) -> list[Term]:
        if not self.tokens:
            raise InputError(f"The formula ends too soon, after '{self.text}'.")
        token = self.tokens.pop()
        if token == "(" and depth < _DEEPEST:
            terms = self.sum([], depth + 1)
            if not self.take(")"):
                raise self.unexpected(self.tokens[-1] if self.tokens else "(")
            return terms
        if re.fullmatch(NUMBER, token) or not re.match(r"\w|`.|\(1 ", token):
            raise self.unexpected(token)
        return [(token,)]

    def distinct(self, terms: list[Term]) -> list[Term]:
        first: dict[frozenset[str], Term] = {}
        for term in terms:
            first.setdefault(frozenset(term), term)
        self.limit(len(first), MOST_TERMS)
        return list(first.values())

    def crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        self.limit(len(left) * len(right), 20 * MOST_TERMS)
        return self.distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])

    def without(self, terms: list[Term], others: list[Term]) -> list[Term]:
        unwanted = {frozenset(term) for term in others}
        kept = [term for term in terms if frozenset(term) not in unwanted]
        if others and len(kept) == len(terms):
            raise InputError(
                f"In '{self.text}', '-' removes the term '{':'.join(others[0])}', which is not "
                "in the model. For a difference write I(a - b); put a column name that holds a "
                "hyphen in backticks."
            )
        return kept

    def limit(self, count: int, most: int) -> None:
        if count > most:
            raise InputError(f"'{self.text}' expands to over {MOST_TERMS:,} terms. Use fewer.")

    def refuse_square(self, left: list[Term], right: list[Term], order: str = "2") -> None:
        if len(left) == 1 and left == right:
            name = "*".join(left[0])
            raise InputError(
                f"In '{self.text}', '{name}' is crossed with itself, which in a formula is just "
                f"'{name}'. For its power write I({name}**{order or 2})."
            )

    def unexpected(self, token: str) -> InputError:
        if token == "/":
            advice = "For a ratio write I(a / b); for b nested in a, write a + a:b."
        elif token == "|":
            advice = "A random intercept needs its brackets: (1 | region)."
        elif token == ".":
            advice = "Name each covariate."
        elif re.fullmatch(NUMBER, token) or token in "<>=%":
            advice = "Arithmetic goes inside I(), as in I(rain / 1000) or I(temp > 5)."
        else:
            advice = (
                "Join terms with '+', check the brackets, and put a column name that holds spaces "
                "or signs in backticks: `mean temp`."
            )
        return InputError(f"Cannot read the formula at '{token}' in '{self.text}'. {advice}")


def with_dots_filled(formula: str, columns: Callable[[bool], Sequence[str]]) -> str:
    """Put all the covariates in place of `.`, and a smooth of each in place of `s(.)`.

    `columns` gives their terms, smoothed or not.

    >>> with_dots_filled("y ~ . - b", lambda smoothed: ["a", "b"])
    'y ~ (a + b) - b'
    """

    def filled(match: re.Match[str]) -> str:
        if match[0] != "." and not match["smoothed"]:
            return match[0]
        terms = " + ".join(columns(bool(match["smoothed"])))
        before, after = formula[: match.start()].rstrip(), formula[match.end() :].lstrip()
        return terms if before[-1:] in "~+" and after[:1] in "+" else f"({terms})"

    return re.sub(
        rf"(?P<smoothed>\bs\(\s*\.\s*\))|{_TOKEN.pattern}", filled, check_text(formula, "formula")
    )
