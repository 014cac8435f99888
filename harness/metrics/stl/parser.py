"""From text to a tree, by precedence climbing."""

import math
import re
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from harness.errors import InputError, suggest
from harness.metrics.stl.tree import And, Arithmetic, Claim, Not, Positive, Signal, Term, Until

MAX_TOKENS = 400

_TOKEN = re.compile(
    r"""(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\W\d]\w*(?:\.\w+)*(?:\[\d+\])?|"[^"]+"|'[^']+'"""
    r"|[<>=!]=|[-=]>|\*\*|&&|\|\||\S"
)
_SYNONYMS = {
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "!": "not",
    "->": "implies",
    "=>": "implies",
    "globally": "always",
    "finally": "eventually",
    "^": "**",
    "≥": ">=",
    "≤": "<=",
    "−": "-",
}
_WORDS = ("always", "eventually", "until", "and", "or", "not", "implies")
_LETTERS = {"G": "always", "F": "eventually"}
_IMPLIES, _OR, _AND, _UNTIL, _COMPARE, _SUM, _PRODUCT, _POWER = range(1, 9)
_PRECEDENCE = {
    "implies": _IMPLIES,
    "or": _OR,
    "and": _AND,
    "until": _UNTIL,
    "U": _UNTIL,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    "**": _POWER,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
_FUNCTIONS: dict[str, Any] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
    "hypot": np.hypot,
    "pow": np.power,
}
_SECONDS = {"s": 1.0, "ms": 1e-3}


class Parser:
    def __init__(self, text: str) -> None:
        self._matches = list(_TOKEN.finditer(text))
        if len(self._matches) > MAX_TOKENS:
            raise InputError(
                f"the formula has over {MAX_TOKENS} parts. Write the metric as a Python function."
            )
        self._tokens = [*(_canonical(match[0]) for match in self._matches), ""]
        self._at = 0
        self.signals: list[str] = []

    def parse(self) -> Claim:
        claim = self._claim(self._expression(_IMPLIES))
        if self._next:
            self._fail("a comparison such as `>=`, or `and`, `or`, `implies` or `until`")
        return claim

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _take(self, *tokens: str) -> bool:
        found = self._next in tokens
        self._at += found
        return found

    def _expect(self, *tokens: str) -> None:
        if not self._take(*tokens):
            self._fail(f"`{tokens[0]}`")

    def _fail(self, expected: str) -> NoReturn:
        if not self._next:
            raise InputError(f"the formula ends where {expected} should follow. Complete it.")
        match = self._matches[self._at]
        raise InputError(f"{match[0]!r} at character {match.start() + 1} is out of place. Write {expected}.")

    def _expression(self, weakest: int) -> Term | Claim:
        left = self._operand()
        while (strength := _PRECEDENCE.get(operator := self._next, 0)) >= weakest:
            if strength == _COMPARE:
                left = self._comparisons(self._term(left))
                continue
            self._at += 1
            window = self._window() if strength == _UNTIL else (0.0, 0.0)
            right = self._expression(strength + (strength not in (_IMPLIES, _UNTIL, _POWER)))
            if strength > _COMPARE:
                left = Arithmetic(_OPERATORS[operator], (self._term(left), self._term(right)))
            elif strength == _UNTIL:
                left = Until(self._claim(left), self._claim(right), *window)
            elif operator == "and":
                left = And(self._claim(left), self._claim(right))
            else:
                first = self._claim(left)
                left = Not(And(Not(first) if operator == "or" else first, Not(self._claim(right))))
        return left

    def _comparisons(self, left: Term) -> Claim:
        """One comparison, or a chain such as `0 < x < 5`."""
        claims: list[Claim] = []
        while _PRECEDENCE.get(operator := self._next) == _COMPARE:
            self._at += 1
            right = self._term(self._expression(_SUM))
            if operator in ("==", "!="):
                equal = Positive(Arithmetic(_equality, (left, right)))
                claims.append(equal if operator == "==" else Not(equal))
            else:
                claims.append(
                    Positive(Arithmetic(np.subtract, (left, right) if ">" in operator else (right, left)))
                )
            left = right
        return reduce(And, claims)

    def _operand(self) -> Term | Claim:
        token = self._next
        if self._starts_temporal():
            return self._temporal()
        if self._take("not"):
            return Not(self._claim(self._expression(_COMPARE)))
        if self._take("-", "+"):
            return Arithmetic(_OPERATORS[token], (0.0, self._term(self._expression(_POWER))))
        if self._take("("):
            inner = self._expression(_IMPLIES)
            self._expect(")")
            return inner
        if re.match(r"\.?\d", token):
            self._at += 1
            return float(token)
        if token in _WORDS or not re.match(r"""\w|["'].""", token):
            self._fail("a signal, a number or `(`")
        self._at += 1
        if self._next in ("(", "["):
            return self._call(token)
        self.signals.append(token.strip("\"'"))
        return Signal(self.signals[-1])

    def _starts_temporal(self) -> bool:
        is_letter = self._next in _LETTERS and self._tokens[self._at + 1] in ("(", "[")
        return is_letter or self._next in _LETTERS.values()

    def _temporal(self) -> Claim:
        word = _LETTERS.get(self._next, self._next)
        self._at += 1
        window = self._window()
        # Without brackets, `always a > 0 and b > 0` would test b at the first sample only.
        if self._next != "(" and not self._starts_temporal():
            self._fail(f"brackets, as in `{word}(gap >= 2)` or `{word}[0, 5](gap >= 2)`")
        operand = self._claim(self._operand())
        return (
            Until(None, operand, *window) if word == "eventually" else Not(Until(None, Not(operand), *window))
        )

    def _call(self, name: str) -> Term:
        if name not in _FUNCTIONS:
            raise InputError(f"{name!r} is no operator or function. {suggest(name, [*_WORDS, *_FUNCTIONS])}")
        self._expect("(")
        function = _FUNCTIONS[name]
        operands = [self._term(self._expression(_IMPLIES))]
        while self._take(","):
            operands.append(self._term(self._expression(_IMPLIES)))
        self._expect(")")
        if name in ("min", "max", "hypot") and len(operands) > 2:
            return reduce(lambda left, right: Arithmetic(function, (left, right)), operands)
        if len(operands) != function.nin:
            raise InputError(
                f"{name} takes {function.nin} values, but has {len(operands)}. Correct the call."
            )
        return Arithmetic(function, tuple(operands))

    def _window(self) -> tuple[float, float]:
        if not self._take("["):
            return 0.0, math.inf
        start = self._seconds()
        self._expect(",", ":")
        end = math.inf if self._take("inf") else self._seconds()
        self._expect("]")
        if start > end or math.isinf(start):
            raise InputError(f"the window [{start:g}, {end:g}] ends before it starts. Swap its bounds.")
        return start, end

    def _seconds(self) -> float:
        if not re.match(r"\.?\d", token := self._next):
            self._fail("a time of zero or more")
        self._at += 1
        unit = self._next
        return float(token) * (_SECONDS[unit] if self._take(*_SECONDS) else 1.0)

    def _term(self, part: Term | Claim) -> Term:
        if isinstance(part, Claim):
            raise InputError("a statement stands where a number belongs. Check the brackets.")
        return part

    def _claim(self, part: Term | Claim) -> Claim:
        if isinstance(part, Signal):
            return Positive(Arithmetic(_truth, (part,)))
        if not isinstance(part, Claim):
            self._fail("a comparison, such as `>= 0`, after the number before it")
        return part


def _canonical(token: str) -> str:
    word = _SYNONYMS.get(token.lower(), token.lower())
    return word if word in _WORDS or token in _SYNONYMS else token


def _equality(left: Any, right: Any) -> Any:
    """1 where equal: the usual -|difference| is never positive, so never valid."""
    return np.where(left == right, 1.0, -np.abs(left - right))


def _truth(flag: Any) -> Any:
    if not np.isin(flag, (0, 1)).all():
        raise InputError(
            "a signal that stands alone in a formula must be 0 or 1. Compare it, as in `gap > 0`."
        )
    return 2.0 * flag - 1
