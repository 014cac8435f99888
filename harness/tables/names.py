"""Column names and units, as people write them."""

import re
import unicodedata
from collections.abc import Iterable

_UNIT_IN_NAME = re.compile(r"(.*\S)(?:\s*\[(?!\d+\])([^\[\]]*)\]|\s*\((?!\d+\))([^()]*)\))")
_BASE = (
    r"(?:[nuµμmcdhkMG]?(?:m|s|g|N|Nm|Pa|bar|Hz|W|Wh|J|V|A|Ah|K|l|L|rad|Ω|mol)"
    r"|(?i:sec|seconds?|min|minutes?|h|hr|hours?|met(?:er|re)s?|deg|degrees?|deg[cf]|radians?|rpm|mph|kph|kmh"
    r"|mps|ft|lbs?|psi|ohm|db|pct|percent|kg|km|pcs|count|bool|text|string|date|units?|none|eur|usd)"
    r"|°[CF]?|%|1)(?:\^?-?\d|\*\*\d|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"\[.*\]|\(.*\)|-+|(?:in )?(?!1$){_BASE}(?:[/*·. ]{_BASE})*")


_SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}


def in_seconds(unit: str) -> float:
    """The length of a unit of time. Any other unit counts as 1."""
    return _SECONDS.get(fold(unit), 1.0)


def fold(name: str) -> str:
    """The form in which two spellings of a name are equal."""
    return "_".join(unicodedata.normalize("NFKC", name).casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    """`speed [m/s]` gives `speed` and `m/s`. An index, as in `x[0]`, is no unit."""
    match = _UNIT_IN_NAME.fullmatch(name)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (name, "")


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def matching(name: str, columns: Iterable[str]) -> list[str]:
    """The columns that `name` may mean: the exact one, else by case and spaces, else without their unit."""
    columns, folded = list(columns), fold(name)
    if name in columns:
        return [name]
    return [column for column in columns if fold(column) == folded] or [
        column for column in columns if fold(split_unit(column)[0]) == folded
    ]
