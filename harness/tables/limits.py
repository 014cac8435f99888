"""The largest table that is read. Anything beyond is refused before it fills the memory."""

from harness.errors import InputError

MAX_BYTES = 256 * 2**20
MAX_CELLS = 50_000_000
MAX_COLUMNS = 10_000

_REMEDY = "Keep only the rows and columns that the campaign needs."


def check_bytes(size: int, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{what} has {size / 2**20:,.0f} MB, and the limit is {MAX_BYTES >> 20} MB. {_REMEDY}"
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. {_REMEDY}")
    if rows * columns > MAX_CELLS:
        raise InputError(f"the table has more cells than the limit of {MAX_CELLS:,}. {_REMEDY}")
