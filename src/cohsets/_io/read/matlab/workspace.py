"""The numeric arrays in a MATLAB file, old or 7.3, shaped as MATLAB shows them."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.backends import LOCK
from cohsets._io.read.files.sources import File
from cohsets._runtime.memory import require_memory

_NUMERIC = ("double", "single", "logical", "int", "uint")
_DEEPEST = 4


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array in a 7.3 file, read when it is indexed. HDF5 holds its axes in reverse."""

    file: File
    path: str
    shape: tuple[int, ...]

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        self.file.check_unchanged()
        with LOCK, _hdf5(self.file) as root:
            return np.asarray(root[self.path][key[::-1]], dtype=np.float64).T


Array = np.ndarray | StoredArray


def read_workspace(file: File) -> dict[str, Array]:
    """A structure's fields go by their own names, unless that is ambiguous. A cell array of
    arrays of one shape gains a last axis."""
    with Path(file.path).open("rb") as stream:
        head = stream.read(520)
    if head.startswith(b"# Created by Octave"):
        raise CohsetsError(f"{file.name} is in Octave's text form. Save it with -v7.")
    try:
        if b"\x89HDF" in (head[:4], head[512:516]):
            with LOCK, _hdf5(file) as root:
                found = dict(_in_group(root, file, 0))
        else:
            found = _before_hdf5(file)
    except CohsetsError:
        raise
    except Exception as error:  # SciPy and h5py raise many kinds.
        raise CohsetsError(
            f"{file.name} cannot be opened as a MATLAB file ({str(error)[:100]}); it is "
            "probably truncated or damaged. Save or copy it again."
        ) from error
    counts = Counter(name.rpartition(".")[2] for name in found)
    short = {name: name.rpartition(".")[2] for name in found}
    return {short[name] if counts[short[name]] == 1 else name: found[name] for name in found}


def whole(array: Array) -> np.ndarray:
    return np.asarray(array[(slice(None),) * len(array.shape)], dtype=np.float64)


def _before_hdf5(file: File) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    size = 16 * sum(math.prod(shape) for _, shape, _ in whosmat(file.path, appendmat=False))
    require_memory(size, f"Reading {file.name}", "Save it with -v7.3, which is read in parts.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        contents = loadmat(file.path, appendmat=False)
    return {k: v for name, value in contents.items() for k, v in _in_value(name, value, 0)}


def _in_value(name: str, value: Any, depth: int) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray or not value.size or depth > _DEEPEST:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].flat[0] if value.size == 1 else value[field]
            yield from _in_value(f"{name}.{field}", inner, depth + 1)
    elif value.dtype.kind == "O":
        yield from _stacked(name, list(value.ravel(order="F")))
    elif value.dtype.kind in "fiub":
        yield name, value


def _stacked(name: str, cells: list[Any]) -> Iterator[tuple[str, Array]]:
    numeric = all(isinstance(cell, np.ndarray) and cell.dtype.kind in "fiub" for cell in cells)
    if numeric and len({cell.shape for cell in cells}) == 1 and cells[0].size:
        yield name, np.stack(cells, axis=-1)


def _hdf5(file: File) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise CohsetsError(
            f"{file.name} is a MATLAB 7.3 file, which needs an extra: pip install "
            "'cohsets[matlab]'."
        ) from error
    return h5py.File(file.path, "r")


def _in_group(group: Any, file: File, depth: int) -> Iterator[tuple[str, Array]]:
    import h5py

    for key in group:
        # A link may lead to another file, which the user did not name.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        name = item.name[1:].replace("/", ".")
        if isinstance(item, h5py.Group):
            if depth < _DEEPEST and "MATLAB_sparse" not in item.attrs:
                yield from _in_group(item, file, depth + 1)
        elif "MATLAB_empty" in item.attrs or not item.shape:
            continue
        elif h5py.check_ref_dtype(item.dtype):
            cells = [group.file[reference] for reference in item[...].ravel()]
            if all(isinstance(cell, h5py.Dataset) and _holds_numbers(cell) for cell in cells):
                size = 16 * sum(cell.size for cell in cells)
                require_memory(size, f"Reading {name} in {file.name}", "Save it as one array.")
                yield from _stacked(name, [cell[...].T for cell in cells])
        elif _holds_numbers(item):
            yield name, StoredArray(file, item.name, item.shape[::-1])


def _holds_numbers(item: Any) -> bool:
    """Text and objects, such as a datetime, are stored as integers too."""
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    plain = item.dtype.kind in "fiub" and "MATLAB_empty" not in item.attrs
    return plain and kind.startswith(_NUMERIC)
