"""Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from harness.errors import InputError
from harness.tables.cells import as_column
from harness.tables.column import Column, clean
from harness.tables.limits import check_shape
from harness.tables.table import Content


def read_parquet(path: Path) -> Content:
    with path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    columns = {}
    for name, cells in zip(map(clean, table.column_names), table.columns, strict=True):
        if name in columns:
            raise InputError(f"two columns are named {name!r}. Rename one of them.")
        if name.startswith("__index_level_"):
            continue
        if pa.types.is_floating(cells.type) or (pa.types.is_integer(cells.type) and not cells.null_count):
            columns[name] = Column(cells.to_numpy())
        else:
            columns[name] = as_column(cells.to_pylist())
    return Content(columns)
