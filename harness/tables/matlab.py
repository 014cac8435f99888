"""MAT files that hold a trace as vectors, also inside structs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.errors import InputError
from harness.tables.column import Column
from harness.tables.limits import check_shape
from harness.tables.table import Content

_HDF5_AT = 512


def read_matlab(path: Path) -> Content:
    """The variables as long as `time`, or else of the commonest length. A matrix gives `x[0]`, `x[1]`, ..."""
    with path.open("rb") as stream:
        is_hdf5 = stream.read(_HDF5_AT + 4)[_HDF5_AT:] == b"\x89HDF"
    found = dict(_from_hdf5(path) if is_hdf5 else _from_classic(path))
    leaves = Counter(name.rpartition(".")[2] for name in found)
    arrays = {
        (leaf if leaves[leaf := name.rpartition(".")[2]] == 1 else name): array
        for name, array in found.items()
        if array.ndim in (1, 2) and array.size
    }
    if not arrays:
        raise InputError(
            "it holds no numeric vectors. Save each signal as one; for a table, save "
            "table2struct(T, 'ToScalar', true)."
        )
    times = [array for name, array in arrays.items() if name.lower() in ("time", "t", "tout")]
    length = Counter(max(array.shape) for array in times or arrays.values()).most_common(1)[0][0]
    columns = {}
    for name, array in arrays.items():
        if array.shape == (length,):
            columns[name] = Column(array)
        elif length in array.shape:
            parts = array.T if len(array) == length else array
            columns |= {f"{name}[{index}]": Column(part) for index, part in enumerate(parts)}
    check_shape(length, len(columns))
    return Content(columns)


def _from_classic(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    from scipy.io import loadmat, whosmat

    check_shape(sum(int(np.prod(shape)) for _, shape, _ in whosmat(path)), 1)
    for name, value in _leaves(loadmat(path, simplify_cells=True)):
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            yield name, value


def _from_hdf5(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    import h5py

    with h5py.File(path, "r") as file:
        numeric = {
            name: data
            for name, data in _leaves(file)
            if data.dtype.kind in "biuf"
            and data.attrs.get("MATLAB_class") != b"char"
            and not {"MATLAB_empty", "MATLAB_object_decode"} & set(data.attrs)
        }
        check_shape(sum(data.size for data in numeric.values()), 1)
        for name, data in numeric.items():
            yield name, np.squeeze(data[()].T)


def _leaves(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in group.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
