"""CSV that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

from harness.tables.numerals import is_number

# A spreadsheet set to semicolons or tabs starts a new cell after one, whatever the quotes say.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\n]))(?=[ "]*[=+\-@＝＋－＠])|^(?=[\t\n])""")
GUARDED = re.compile(r"^'(?=[=+\-@])")


def write_csv(header: Iterable[str], rows: Iterable[Iterable[object]], stream: TextIO) -> None:
    """None and NaN are empty. Text that a spreadsheet would take for a formula gets an apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return text if is_number(text) else _FORMULA.sub("'", text)
