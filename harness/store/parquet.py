"""A trace as a Parquet file: a row per sample and a column per signal.

A single number is repeated in every row, and a vector signal is a column of lists. The file's metadata names
the single numbers, so that the trace reads back as it was.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness.traces import Trace

FORMAT = 1


def encode_trace(trace: Mapping[str, Any]) -> bytes:
    samples = max(len(values) if values.ndim else 1 for values in trace.values())
    columns = {}
    for name, values in trace.items():
        column = pa.array(values.ravel() if values.ndim else np.full(samples, values))
        columns[name] = (
            pa.FixedSizeListArray.from_arrays(column, values.shape[1]) if values.ndim == 2 else column
        )
    about = {"format": FORMAT, "scalars": [name for name, values in trace.items() if not values.ndim]}
    buffer = pa.BufferOutputStream()
    table = pa.table(columns, metadata={"harness": json.dumps(about)})
    pq.write_table(table, buffer, use_dictionary=False, write_statistics=False)
    return bytes(buffer.getvalue())


def read_trace(path: Path) -> Trace:
    table = pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(use_threads=False)
    scalars = json.loads(table.schema.metadata[b"harness"])["scalars"]
    trace = {}
    for name in table.column_names:
        column = table[name].combine_chunks()
        is_vector = pa.types.is_fixed_size_list(column.type)
        values = (column.flatten() if is_vector else column).to_numpy(zero_copy_only=False, writable=True)
        if values.dtype.kind == "O":
            values = values.astype(str)
        if is_vector:
            values = values.reshape(len(column), -1)
        trace[name] = np.array(values[0]) if name in scalars else values
    return trace
