"""One reader for every table that a user gives us, and one writer for those we print."""

from harness.tables.read import read_table
from harness.tables.table import Table
from harness.tables.write import write_csv

__all__ = ["Table", "read_table", "write_csv"]
