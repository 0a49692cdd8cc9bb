"""Arrays by time that wait on disk, so that memory does not grow with a record."""

from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from cohsets._errors import CohsetsError
from cohsets._runtime.files import ScratchFolder
from cohsets._runtime.store import Arrays, decoded, encoded


class Spool:
    """A list of sets of arrays in a temporary folder, which goes when the list does."""

    def __init__(self) -> None:
        self._scratch = ScratchFolder()
        self._folder = self._scratch.path
        self._count = 0

    def append(self, arrays: Arrays) -> None:
        try:
            (self._folder / str(self._count)).write_bytes(encoded(arrays))
        except OSError as error:
            raise CohsetsError(
                f"Cannot write working files to {self._folder.parent} ({error.strerror}). Free "
                "some space there, or set TMPDIR to a folder that has more."
            ) from error
        self._count += 1

    def __getitem__(self, index: int) -> Arrays:
        return decoded((self._folder / str(index)).read_bytes())


class _Stack(BackendArray):
    def __init__(self, layer: Callable[[int], np.ndarray], shape: tuple[int, ...], dtype: Any):
        self.layer, self.shape, self.dtype = layer, shape, np.dtype(dtype)

    def __reduce__(self) -> Any:
        """A pickle outlives the spool, so it holds the values."""
        return indexing.NumpyIndexingAdapter, (whole_stack(self.layer, self.shape, self.dtype),)

    def __deepcopy__(self, memo: Any) -> Any:
        return self

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted = np.arange(self.shape[0])[key[0]]
        inner = np.broadcast_to(0, self.shape[1:])[key[1:]].shape
        layers = [self.layer(int(index))[key[1:]] for index in np.atleast_1d(wanted)]
        return np.array(layers, self.dtype).reshape(wanted.shape + inner)


def whole_stack(layer: Callable[[int], np.ndarray], shape: tuple[int, ...], dtype: Any) -> Any:
    result = np.empty(shape, dtype)
    for index in range(shape[0]):
        result[index] = layer(index)
    return result


def lazy_stack(layer: Callable[[int], np.ndarray], shape: tuple[int, ...], dtype: Any) -> Any:
    """Data for an xarray variable whose first index is read, one at a go, only when needed."""
    return indexing.LazilyIndexedArray(_Stack(layer, shape, dtype))
