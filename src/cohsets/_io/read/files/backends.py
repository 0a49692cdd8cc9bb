"""Open NetCDF, Zarr, GRIB or an xarray Dataset as an `ArrayStore`."""

import math
import threading
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError, warn
from cohsets._io.read.files.sources import Derived, File, InMemory, Source
from cohsets._io.read.files.store import ArrayStore, Variable, valid_range
from cohsets._io.read.files.truncation import check_grib, check_netcdf3, doubt_zarr
from cohsets._runtime.files import ScratchFolder

LOCK = threading.RLock()
"""Held for every use of a store: the netCDF, HDF5 and ecCodes libraries are not thread-safe."""

_LARGEST_CHUNK_CACHE = 2**29


_stores: dict[Source, ArrayStore] = {}
_users: Counter[Source] = Counter()
_abandoned: deque[Source] = deque()


@contextmanager
def opened(source: Source) -> Iterator[ArrayStore]:
    with LOCK:
        store = acquire(source)
        try:
            yield store
        finally:
            release(source)


@contextmanager
def kept_open(source: Source) -> Iterator[None]:
    """Several readers look into a file in turn, and each opening of NetCDF takes milliseconds."""
    if not source.format.startswith("NetCDF"):
        yield
        return
    acquire(source)
    try:
        yield
    finally:
        release(source)


def acquire(source: Source) -> ArrayStore:
    """Open a source, or share it: netCDF can crash when one file is open twice."""
    with LOCK:
        _release_abandoned()
        _users[source] += 1  # First, so that a finalizer cannot close it in between.
        try:
            if source not in _stores:
                _stores[source] = _open(source)
        except BaseException:
            release(source)
            raise
        return _stores[source]


def release(source: Source) -> None:
    with LOCK:
        _users[source] -= 1
        if not _users[source]:
            del _users[source]
            if store := _stores.pop(source, None):
                store.close()


def abandon(sources: Iterable[Source]) -> None:
    """`release` for finalizers, which must not wait: the garbage collector may run one on a
    thread of Zarr's or Dask's, for which the lock's holder is itself waiting."""
    _abandoned.extend(sources)
    if LOCK.acquire(blocking=False):
        try:
            _release_abandoned()
        finally:
            LOCK.release()


def _release_abandoned() -> None:
    while _abandoned:
        release(_abandoned.pop())


def _open(source: Source) -> ArrayStore:
    if isinstance(source, InMemory):
        data = source.dataset
        return data if isinstance(data, ArrayStore) else _from_xarray(data, source.name)
    if isinstance(source, Derived):
        base = acquire(source.base)
        try:
            return ArrayStore(
                base.name, source.view(base), base.attrs, partial(release, source.base)
            )
        except BaseException:
            release(source.base)
            raise
    path = Path(source.path)
    try:
        if source.format == "NetCDF 3":
            check_netcdf3(path)
        if source.format == "GRIB":
            return _open_grib(source)
        return _open_zarr(path) if source.format == "Zarr" else _open_netcdf(path)
    except CohsetsError:
        raise
    except Exception as error:  # Each library raises its own kinds.
        raise CohsetsError(
            f"{source.name} cannot be opened as {source.format} "
            f"({getattr(error, 'strerror', None) or error}); it is probably truncated or damaged. "
            "Download or copy it again."
        ) from error


def _lower(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attrs.items()}


def _open_netcdf(path: Path) -> ArrayStore:
    import netCDF4

    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    variables: dict[str, Variable] = {}
    groups: list[Any] = [dataset]
    for group in groups:
        groups += group.groups.values()
        for short, item in group.variables.items():
            name = f"{group.name}/{short}" if short in variables else short
            kind, attrs = getattr(item.dtype, "kind", "O"), _lower(item.__dict__)
            fetch = partial(_fetch_netcdf, item)
            variables[name] = Variable(
                name, item.dimensions, item.shape, kind, attrs, fetch, path.name
            )
    return ArrayStore(path.name, variables, _lower(dataset.__dict__), dataset.close)


def _fetch_netcdf(item: Any, key: tuple[Any, ...]) -> Any:
    chunks = item.chunking()
    if item.ndim > 2 and isinstance(chunks, list):
        # Chunks that span many times would otherwise be decompressed again for each of them.
        spans = zip(key, item.shape, chunks, strict=True)
        size = 8 * math.prod(
            len(range(n)[k]) + c if isinstance(k, slice) else c for k, n, c in spans
        )
        if item.get_var_chunk_cache()[0] < min(size, _LARGEST_CHUNK_CACHE):
            item.set_var_chunk_cache(size=min(size, _LARGEST_CHUNK_CACHE))
    return item[key or ...]


def _open_zarr(path: Path) -> ArrayStore:
    import xarray as xr

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Advice on consolidating metadata is for the producer.
        store = _from_xarray(xr.open_zarr(path, chunks=None, decode_cf=False), path.name)
    for name, item in store.variables.items():
        if item.numeric and len(item.dims) > 1:
            doubt = cache(partial(doubt_zarr, path, item))
            store.variables[name] = replace(item, fetch=partial(_fetch_zarr, item, doubt))
    return store


def _fetch_zarr(item: Variable, doubt: Callable[[], str | None], key: tuple[Any, ...]) -> Any:
    if message := doubt():
        warn(message)
    return item.fetch(key)


@lru_cache(maxsize=4)
def _open_grib(source: File) -> ArrayStore:
    """Remembered, because it scans the whole file and then holds no handle."""
    path = Path(source.path)
    check_grib(path)
    try:
        import cfgrib
    except (ImportError, RuntimeError) as error:
        raise CohsetsError(
            f"{path.name} is GRIB, which needs an extra: pip install 'cohsets[grib]'."
        ) from error
    # cfgrib's index is a pickle: none that lies beside the data is loaded, and none is left there.
    with ScratchFolder() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {
            "indexpath": f"{folder}/{{short_hash}}.idx",
            "errors": "raise",
            "read_keys": ["resolutionAndComponentFlags"],
        }
        parts = cfgrib.open_datasets(str(path), backend_kwargs=options, cache=False)
    variables: dict[str, Variable] = {}
    seen: dict[Any, Any] = {}
    # cfgrib gives one dataset for each kind of level, and they reuse names.
    for part in sorted(parts, key=lambda p: "isobaricInhPa" not in p.coords):
        suffix = "_" + next(iter(part.data_vars.values())).attrs.get("GRIB_typeOfLevel", "")
        taken = [name for name in part.variables if name in seen]
        clashes = [n for n in taken if n in part.data_vars or not seen[n].equals(part[n].variable)]
        while any(f"{name}{suffix}" in seen for name in clashes):
            suffix += "_"
        part = part.rename({name: f"{name}{suffix}" for name in clashes})
        seen.update(part.variables)
        for item in part.data_vars.values():
            item.encoding["coordinates"] = " ".join(part.coords)
        variables |= _from_xarray(part, path.name).variables
    return ArrayStore(path.name, variables)


def _from_xarray(dataset: Any, origin: str) -> ArrayStore:
    variables = {}
    for name, item in dataset.variables.items():
        attrs, encoding = _lower(item.attrs), item.encoding
        moved = ("coordinates", "grid_mapping", "bounds")
        attrs = {k: encoding[k] for k in moved if k in encoding} | attrs
        low, high, whole = valid_range(attrs)
        unpacked = "scale_factor" in encoding or "add_offset" in encoding
        if not unpacked and "missing_value" in encoding:
            # xarray overlooks one that is stated in a wider type than the data's.
            attrs.setdefault("missing_value", encoding["missing_value"])
        if unpacked and (whole or np.dtype(encoding.get("dtype", "i2")).kind == "f"):
            # xarray unpacks the values but leaves their limits packed.
            scale, offset = encoding.get("scale_factor", 1.0), encoding.get("add_offset", 0.0)
            attrs["valid_range"] = np.array([low, high]) * scale + offset
        dims, fetch = tuple(map(str, item.dims)), partial(_fetch_xarray, item)
        variables[str(name)] = Variable(
            str(name), dims, item.shape, item.dtype.kind, attrs, fetch, origin
        )
    return ArrayStore(origin, variables, _lower(dataset.attrs))


def _fetch_xarray(item: Any, key: tuple[Any, ...]) -> Any:
    return item[key].values
