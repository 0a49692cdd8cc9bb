"""One view of named arrays for every format, and CF's rules for packed and missing values.

xarray's decoding is not used: it ignores `valid_range` and netCDF's default fill values, and
opening a file through it imports Dask and Pint, which takes longer than reading a small file.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._runtime.memory import require_memory

_ABSURD = 1e19
"""Larger values are fill values, declared or not. Nanoseconds since 1970 stay below it."""
_DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
_DEFAULT_FILLS["i8"] = -9223372036854775806
_MOST_SLABS = 4

Selection = Mapping[str, int | np.ndarray]


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    kind: str
    """NumPy's letter for the stored type."""
    attrs: Mapping[str, Any]
    """With keys in lower case."""
    fetch: Callable[[tuple[Any, ...]], Any]
    origin: str
    """The file's name, for messages."""

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def label(self) -> str:
        return f"{self.name} in {self.origin}"

    @property
    def numeric(self) -> bool:
        return self.kind in "fiub"

    @property
    def units(self) -> str:
        return self.attribute("units") or self.attribute("unit")

    def attribute(self, key: str) -> str:
        value = self.attrs.get(key, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def text(self, *keys: str) -> str:
        """Attributes in lower case, for matching."""
        return " ".join(filter(None, map(self.attribute, keys))).lower()

    def raw(self, select: Selection | None = None) -> np.ndarray:
        """Stored values, at one index, or some ascending ones, of the dimensions in `select`."""
        select = select or {}
        count = math.prod(np.size(select[d]) if d in select else n for d, n in self.sizes.items())
        if count > 1e6:
            require_memory(24 * count, f"Reading {self.label}", "Cut out a part of it first.")
        try:
            return _gathered(self.fetch, [select.get(d, slice(None)) for d in self.dims])
        except CohsetsError:
            raise
        except Exception as error:  # Each format's codecs raise their own kinds.
            raise CohsetsError(
                f"{self.label} cannot be read ({error}); the file is probably damaged or "
                "truncated. Download or copy it again."
            ) from error

    def at(self, select: Mapping[str, int]) -> "Variable":
        """The variable without the dimensions in `select`, at those indices of them."""
        kept = {dim: size for dim, size in self.sizes.items() if dim not in select}

        def fetch(key: tuple[Any, ...]) -> Any:
            indices = {**select, **dict(zip(kept, key, strict=True))}
            return self.fetch(tuple(indices[dim] for dim in self.dims))

        return replace(self, dims=tuple(kept), shape=tuple(kept.values()), fetch=fetch)

    def objects(self) -> np.ndarray:
        """Stored values, with NetCDF's rows of characters joined into strings."""
        values = self.raw()
        if values.dtype == "S1" and values.ndim and values.size:
            return np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        return values

    def numbers(self, select: Selection | None = None, limits: bool = False) -> np.ndarray:
        """Unpacked values, NaN where missing or, with `limits`, outside the valid range.

        Coordinates are read without limits, since tools that shift longitudes leave them stale.
        """
        values, outside = self._unpacked(select)
        return np.where(outside, np.nan, values) if limits else values

    def arranged(self, dims: Sequence[str], select: Mapping[str, int] | None = None) -> np.ndarray:
        """`numbers` without limits, on the axes `dims`; others are at `select`, or else at 0."""
        rest, order = self._arrangement(dims, select or {})
        return self.numbers(rest, limits=False).transpose(order)

    def limited(
        self, dims: Sequence[str], select: Mapping[str, int], block: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """`arranged` with limits, at the indices in `block` along `dims` if it is given; and the
        values that the limits removed, with NaN elsewhere, or None if they removed none."""
        rest, order = self._arrangement(dims, select)
        values, outside = self._unpacked({**rest, **dict(zip(dims, block, strict=False))})
        if not outside.any():
            return values.transpose(order), None
        excess = np.where(outside, values, np.nan)
        values[outside] = np.nan
        return values.transpose(order), excess.transpose(order)

    def _arrangement(
        self, dims: Sequence[str], select: Mapping[str, int]
    ) -> tuple[dict[str, int], list[int]]:
        kept = [d for d in self.dims if d in dims]
        rest = {d: select.get(d, 0) for d in self.dims if d not in dims}
        return rest, [kept.index(d) for d in dims if d in kept]

    def _unpacked(self, select: Selection | None) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN where missing, and which of the others are outside the valid range."""
        if not self.numeric:
            raise CohsetsError(f"{self.label} does not hold numbers. Name another variable.")
        stored = self.raw(select)
        unsigned = stored.dtype.kind == "i" and self.text("_unsigned") == "true"
        as_unsigned = stored.dtype.str.replace("i", "u")
        with np.errstate(invalid="ignore", over="ignore"):
            packed = (stored.view(as_unsigned) if unsigned else stored).astype(np.float64)
            values = packed * self._scalar("scale_factor", 1) + self._scalar("add_offset", 0)
        missing = self._filled(stored) | ~(np.abs(packed) < _ABSURD)
        low, high, whole = valid_range(self.attrs)
        if unsigned and high < 0:
            high += 256.0**stored.itemsize
        # CF states limits in packed units, but ROMS and others give physical ones as floats.
        tested = packed if whole or stored.dtype.kind == "f" else values
        slack = 1e-6 * min(abs(low), abs(high), _ABSURD)
        outside = (tested < low - slack) | (tested > high + slack)
        return np.where(missing, np.nan, values), outside & ~missing

    def _filled(self, stored: np.ndarray) -> np.ndarray:
        keys = ("_fillvalue", "missing_value", "missing_data", "fill_value")
        fills = [fill for key in keys for fill in _numeric(self.attrs.get(key))]
        # Packing tools use the whole range of a short, so there the default may be a true value.
        if not fills and not (stored.itemsize == 2 and "scale_factor" in self.attrs):
            fills = list(_numeric(_DEFAULT_FILLS.get(stored.dtype.str[1:])))
        with np.errstate(over="ignore"):
            wanted = np.array(fills, dtype=stored.dtype if stored.dtype.kind == "f" else None)
        return np.isin(stored, wanted)

    def _scalar(self, key: str, default: float) -> float:
        if key not in self.attrs:
            return default
        values = _numeric(self.attrs[key])
        if values.size != 1 or not np.isfinite(values[0]):
            raise CohsetsError(f"The {key} of {self.label} is not a number. Correct the file.")
        return float(values[0])


@dataclass(eq=False)
class ArrayStore:
    """The variables of one file, none of them read yet."""

    name: str
    variables: dict[str, Variable]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    close: Callable[[], object] = lambda: None


def valid_range(attrs: Mapping[str, Any]) -> tuple[float, float, bool]:
    """The stated limits, and whether they are stated as integers."""
    both, low, high = (_numeric(attrs.get(f"valid_{key}")) for key in ("range", "min", "max"))
    if both.size == 2:
        low, high = both[:1], both[1:]
    whole = all(end.dtype.kind in "iu" for end in (low, high) if end.size)
    ends = float(low[0]) if low.size else -np.inf, float(high[0]) if high.size else np.inf
    return min(ends), max(ends), whole


def _gathered(fetch: Callable[[tuple[Any, ...]], Any], key: list[Any]) -> np.ndarray:
    """Fetch arrays of indices as a few slices, which every format reads as hyperslabs."""
    at = next((k for k, index in enumerate(key) if np.ndim(index)), None)
    if at is None:
        return np.asarray(fetch(tuple(key)))
    indices, axis = key[at], sum(isinstance(index, slice) for index in key[:at])
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    scattered = len(runs) > _MOST_SLABS
    slabs = [
        _gathered(fetch, [*key[:at], slice(int(run[0]), int(run[-1]) + 1), *key[at + 1 :]])
        for run in ([indices] if scattered else runs)
    ]
    if scattered:
        return slabs[0].take(indices - indices[0], axis)
    return slabs[0] if len(slabs) == 1 else np.concatenate(slabs, axis)


def _numeric(value: Any) -> np.ndarray:
    """An attribute as a flat array of numbers, empty if it holds none."""
    array = np.ravel([] if value is None else value)
    try:
        return array if array.dtype.kind in "fiu" else array.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)
