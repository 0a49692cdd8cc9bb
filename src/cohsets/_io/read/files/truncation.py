"""Detect files that are cut short, in the formats whose libraries read on regardless."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_CHUNK = re.compile(r"c?[.\d]+")


def check_netcdf3(path: Path) -> None:
    """Raise if the file is shorter than its header says: the rest would read as zeros."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        try:
            needed = _Header(stream, size).data_end()
        except (EOFError, LookupError) as error:
            raise CohsetsError(
                f"{path.name} is truncated or damaged within its header. Download it again."
            ) from error
    if size < needed:
        raise CohsetsError(
            f"{path.name} is truncated: it has {size:,} bytes, and its header describes "
            f"{needed:,}. Download or copy it again."
        )


def check_grib(path: Path) -> None:
    """Raise unless the last message is complete."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 65536))
        if not stream.read().rstrip(b"\0\r\n\x03 ").endswith(b"7777"):
            raise CohsetsError(
                f"{path.name} is truncated: its last GRIB message has no end. Download it again."
            )


def doubt_zarr(path: Path, item: Variable) -> str | None:
    """A warning if the variable lacks chunks that would read as numbers.

    Zarr does not write a chunk that is all fill value, so an absent one may be meant.
    """
    import zarr

    array = zarr.open_array(path / item.name, mode="r")
    fill = np.array(array.fill_value or 0, array.dtype)
    value = replace(item, dims=(), shape=(), fetch=lambda _: fill).numbers(limits=True)
    if np.isnan(value):
        return None  # It reads as a gap, and what gaps take is reported.
    sizes = zip(array.shape, array.shards or array.chunks, strict=True)
    total = math.prod(math.ceil(length / size) for length, size in sizes)
    names = (name for _, _, files in os.walk(path / item.name, followlinks=True) for name in files)
    absent = total - sum(bool(_CHUNK.fullmatch(name)) for name in names)
    if absent <= 0:
        return None
    return (
        f"{item.label} lacks {absent:,} of its {total:,} chunks, which read as {value:g}. Unless "
        "that is the true value throughout them, the store is incomplete: copy it again."
    )


class _Header:
    """A walk through a classic header. The netCDF library does not reveal variables' offsets."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream, self.size = stream, size
        version = stream.read(4)[3]
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def data_end(self) -> int:
        records = self.integer(self.count_width)
        if records == 256**self.count_width - 1:  # A streamed file does not state its length.
            records = 0
        lengths = []
        for _ in self.entries():
            self.skip(self.count())
            lengths.append(self.integer(self.count_width))
        self.skip_attributes()
        end, slabs = 0, []
        for _ in self.entries():
            self.skip(self.count())
            shape = [lengths[self.count()] for _ in range(self.count())]
            self.skip_attributes()
            size = _TYPE_SIZES[self.integer(4)] * math.prod(filter(None, shape))
            self.integer(self.count_width)  # The stated size overflows for large variables.
            begin = self.integer(self.offset_width)
            if shape and shape[0] == 0:
                slabs.append((begin, size))
            else:
                end = max(end, begin + size)
        if not (slabs and records):
            return end
        stride = slabs[0][1] if len(slabs) == 1 else sum(size + -size % 4 for _, size in slabs)
        return max(end, *(begin + (records - 1) * stride + size for begin, size in slabs))

    def integer(self, width: int) -> int:
        data = self.stream.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        value = self.integer(self.count_width)
        if value > self.size:
            raise EOFError
        return value

    def entries(self) -> range:
        self.integer(4)
        return range(self.count())

    def skip(self, size: int) -> None:
        self.stream.seek(size + -size % 4, os.SEEK_CUR)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(self.count())
            self.skip(_TYPE_SIZES[self.integer(4)] * self.count())
