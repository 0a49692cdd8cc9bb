"""Typed access to a result dataset, so that files and pictures read it in one way."""

from __future__ import annotations

import json
import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.write.axis import ACROSS, RasterAxis
from cohsets._io.write.migration import migrated

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from cohsets._io.write.curves import Curves
    from cohsets._io.write.outlines import Outlines, Plane

# Control characters steer terminals, and the surrogates that stand for the undecodable bytes
# of a file name cannot be written as UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: object) -> str:
    """The text, with a replacement mark for each character that cannot be shown."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def spread(count: int, limit: int) -> np.ndarray:
    """At most `limit` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(int)


class Contents:
    """A result dataset, whose rasters may be on disk and are read one time at a go.

    One of an earlier format version is migrated here, so nothing else needs to know of it.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = migrated(dataset)
        self.times: np.ndarray = dataset["time"].values
        self.clock = Clock.from_attrs(dataset["time"].attrs)
        self.geographic = "lon" in dataset.dims
        self.tracked = dataset.attrs["kind"] == "track"
        self.title = printable(dataset.attrs.get("title", ""))
        self.count: int = dataset.sizes["set"]
        self.migrated = "migrated_from" in self.dataset.attrs
        self._traced: dict[tuple[int, Plane], Outlines] = {}
        self._masked: dict[tuple[str, Plane], BaseGeometry | None] = {}

    def __reduce__(self) -> tuple[type[Contents], tuple[xr.Dataset]]:
        return Contents, (self.dataset,)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.dataset.attrs.get("settings", "{}")))

    @property
    def backward(self) -> bool:
        """Whether the sets were found at the last time and followed into the past."""
        return bool(self.settings.get("backward"))

    def texts(self, name: str) -> list[str]:
        """The `inputs`, `notes` or `warnings`."""
        return [printable(text) for text in json.loads(self.dataset.attrs.get(name, "[]"))]

    @cached_property
    def axes(self) -> tuple[RasterAxis, ...]:
        """The directions of space, x or longitude first."""
        names = [str(name) for name in reversed(self.dataset["label"].dims[1:])]
        periodic = json.loads(self.dataset.attrs.get("periodic", "[]")) or [False] * len(names)
        return tuple(self._axis(*pair) for pair in zip(names, periodic, strict=True))

    @property
    def drawn_axes(self) -> tuple[RasterAxis, ...]:
        """The axes, and `ACROSS` to give a one-dimensional raster some height."""
        return self.axes if len(self.axes) > 1 else (*self.axes, ACROSS)

    def units(self, name: str) -> str:
        """The units of a column; empty for a pure number."""
        units = printable(self.dataset[f"row_{name}"].attrs.get("units", "1"))
        return "" if units == "1" else units

    def heading(self, name: str) -> str:
        """The name of a column, with its units if it has any."""
        return f"{name} ({self.units(name)})" if self.units(name) else name

    def _axis(self, name: str, periodic: bool) -> RasterAxis:
        centres = self.dataset[name].values.astype(float)
        if centres.size > 1:
            step = (centres[-1] - centres[0]) / (centres.size - 1)
        else:
            step = float(np.max(self.settings.get("box_size") or 1.0))
        low, high = float(centres[0] - step / 2), float(centres[-1] + step / 2)
        if name == "lon":
            # A cropped part of a global grid has no seam, and a whole one must close exactly.
            periodic = abs(high - low - 360) < step / 2
            high = low + 360 if periodic else high
        return RasterAxis(name, low, high, centres.size, bool(periodic))

    @property
    def region(self) -> list[tuple[float, float]] | None:
        """Where the sets were sought: the low and high end along each axis."""
        region = self.settings.get("region")
        if region is None:
            return None
        return [(float(low), float(high)) for low, high in np.reshape(region, (-1, 2))]

    @property
    def searched(self) -> list[np.ndarray]:
        """Along each axis, whether each cell is in the region."""
        spans = self.region or [(axis.low, axis.high) for axis in self.axes]
        return [axis.between(*span) for axis, span in zip(self.axes, spans, strict=True)]

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """The figures per set and time, in the order of the columns of sets.csv."""
        stored = [str(name)[4:] for name in self.dataset.variables if str(name).startswith("row_")]
        first = ["set", "time", *(axis.name for axis in self.axes), "area", "radius", "coherence"]
        names = first + [name for name in stored if name not in first]
        columns = {name: self.dataset[f"row_{name}"].values for name in names}
        return {name: v.astype(str) if v.dtype == object else v for name, v in columns.items()}

    @cached_property
    def lives(self) -> dict[int, slice]:
        """The rows of each set."""
        numbers, starts, counts = np.unique(self.rows["set"], return_index=True, return_counts=True)
        return {
            int(number): slice(start, start + count)
            for number, start, count in zip(numbers, starts, counts, strict=True)
        }

    @cached_property
    def row_frames(self) -> np.ndarray:
        """For each row, the index of its time."""
        return self.frames_at(self.rows["time"])

    def rows_at(self, frame: int) -> np.ndarray:
        """The rows of one time, best set first."""
        return np.flatnonzero(self.row_frames == frame)

    @cached_property
    def outlines(self) -> Curves:
        """Each row's outline, as stored or else traced from `label`; in 3-D, its shadow on x, y."""
        return self._curves("outline", self._traced_row)

    @cached_property
    def cores(self) -> Curves:
        """Each row's material core, if it has one."""
        return self._curves("core")

    @cached_property
    def miss_outlines(self) -> Curves:
        """The outline of each near miss, by its place in `misses`."""
        return self._curves("miss_outline")

    def _curves(self, family: str, traced: Any = None) -> Curves:
        from cohsets._io.write.curves import Curves  # Shapely is slow to import

        return Curves(self.dataset, family, self.drawn_axes, traced)

    def traced(self, frame: int, plane: Plane = (0, 1)) -> Outlines:
        """The outline of each set's cells in `label`, or of their shadow on a plane."""
        from cohsets._io.write.outlines import outlines

        if (frame, plane) not in self._traced:
            # The few times of `find` are traced once for all the files; a track's are too many.
            if self.tracked:
                self._traced.clear()
            label = np.atleast_2d(self.raster("label", frame))
            self._traced[frame, plane] = outlines(label, self.drawn_axes, plane)
        return self._traced[frame, plane]

    def masked(self, name: str, plane: Plane = (0, 1)) -> BaseGeometry | None:
        """The shape of `land` or `no_data`; in 3-D, of what blocks the whole line of sight."""
        from cohsets._io.write.outlines import outlines

        if (name, plane) not in self._masked and name in self.dataset:
            mask, axes = np.atleast_2d(self.raster(name) > 0), self.drawn_axes
            hidden = tuple(-1 - k for k in range(len(axes)) if k not in plane)
            solid = np.broadcast_to(mask.all(axis=hidden, keepdims=True), mask.shape)
            self._masked[name, plane] = outlines(solid, axes, plane).get(1)
        return self._masked.get((name, plane))

    def _traced_row(self, row: int) -> BaseGeometry | None:
        return self.traced(int(self.row_frames[row])).get(int(self.rows["set"][row]))

    @property
    def cores_sought(self) -> bool:
        """Whether a missing core means anything. Trajectories, which have no FTLE, have none."""
        possible = len(self.axes) == 2 and "ftle" in self.dataset and not self.migrated
        return possible or bool(np.isfinite(self.rows["core_radius"]).any())

    @cached_property
    def coreless(self) -> list[int]:
        """The sets in which a core was sought, and at no time found."""
        cored = self.rows["set"][np.isfinite(self.rows["core_radius"])]
        return np.setdiff1d(self.rows["set"], cored).tolist() if self.cores_sought else []

    @cached_property
    def doubts(self) -> dict[int, list[str]]:
        """For each doubted set, the words that it has at any time."""
        doubted = self.rows["doubts"] != ""
        numbers, texts = (self.rows[name][doubted].tolist() for name in ("set", "doubts"))
        words: dict[int, dict[str, None]] = {}
        for number, text in zip(numbers, texts, strict=True):
            words.setdefault(number, {}).update(dict.fromkeys(printable(text).split(";")))
        return {number: list(each) for number, each in words.items()}

    @cached_property
    def doubted(self) -> dict[str, list[int]]:
        """For each word of doubt, the sets that have it."""
        numbers: dict[str, list[int]] = {}
        for number, words in self.doubts.items():
            for word in words:
                numbers.setdefault(word, []).append(number)
        return numbers

    @property
    def forced(self) -> list[int]:
        """The sets that fail a criterion, and are reported because so many were asked for."""
        return self.doubted.get("forced", [])

    def meaning(self, word: str) -> str:
        """What a word of doubt means, and what to do about it."""
        return printable(json.loads(self.dataset.attrs["doubts"]).get(word, ""))

    @cached_property
    def misses(self) -> dict[str, np.ndarray]:
        """The figures of the candidates that failed a criterion, best first."""
        variables = self.dataset.variables.items()
        return {str(name)[5:]: each.values for name, each in variables if each.dims == ("miss",)}

    @property
    def inhabited(self) -> tuple[int, int]:
        """The indices of the first and last time with a set, or of the ends if there is none."""
        frames = self.row_frames if self.count else np.arange(len(self.times))
        return int(frames.min()), int(frames.max())

    def frames_at(self, times: Any) -> np.ndarray:
        """The indices of the stored times nearest to these."""
        order = np.argsort(self.times)
        ascending = self.times[order]
        return order[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, times)]

    def moment(self, frame: int) -> str:
        """A stored time, as the title of a map."""
        label = self.clock.label(self.times[frame])
        if self.clock.dated:
            return label.replace("T", " ")
        return f"t = {label}" + " s" * self.clock.in_seconds

    def raster(self, name: str, *index: int) -> np.ndarray:
        """One slice of a variable along its leading dimensions."""
        try:
            return self.dataset.variables[name][index].values
        except (OSError, RuntimeError) as error:
            raise CohsetsError(
                f"Cannot read '{name}' from the stored result ({error}). "
                "The file is damaged: run the analysis again."
            ) from error
