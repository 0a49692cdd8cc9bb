"""Collect sets time by time, and lay them out as the dataset that docs/outputs.md describes."""

from __future__ import annotations

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.backdrop import (
    Motion,
    SnapshotJob,
    backdrop_names,
)
from cohsets._analysis.collecting.doubts import MEANINGS
from cohsets._analysis.collecting.sections import NearMiss, Section
from cohsets._analysis.collecting.spool import Spool, lazy_stack, whole_stack
from cohsets._analysis.collecting.stored_area import StoredArea, centres_within
from cohsets._analysis.collecting.tables import Rings, SectionTable, event_table, miss_table
from cohsets._analysis.collecting.variables import attributes, axis_names
from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.searching.findings import Overview
from cohsets._analysis.searching.overview import STORED_MODES, survey_grid
from cohsets._geometry.grid import Grid
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner, joined
from cohsets._runtime.store import Arrays
from cohsets._sets import constants
from cohsets._sets.linking import Event

_CURVE_POINTS = 64


class Collector:
    """Sets have identities here, which `dataset` turns into numbers."""

    def __init__(self, plan: Plan, mode_grid: Grid | None = None) -> None:
        """`mode_grid` has the boxes that modes are given on; by default the survey's."""
        self.plan, self.misses = plan, list[NearMiss]()
        self._area, self._mode_grid = StoredArea(plan), mode_grid or survey_grid(plan)
        self._frames: Any = Spool() if plan.tracking else []
        self._most = 0  # of the identities
        self._windows: list[tuple[float, np.ndarray, np.ndarray]] = []
        self._ratings: dict[int, tuple[float, np.ndarray]] = {}

    def add_window(self, window: Window, overview: Overview) -> None:
        self._windows.append((window.start, overview.lost, overview.singular_values))

    def rate(self, identity: int, score: float, curve: np.ndarray) -> None:
        """`curve` has a row of areas and a row of coherences, as the threshold falls."""
        padded = np.full((2, _CURVE_POINTS), np.nan)
        kept = np.linspace(0, curve.shape[1] - 1, min(curve.shape[1], _CURVE_POINTS)).astype(int)
        padded[:, : len(kept)] = curve[:, kept]
        self._ratings[identity] = score, padded

    def rescore(self, identity: int, score: float) -> None:
        self._ratings[identity] = score, self._ratings[identity][1]

    def add_frame(
        self,
        identities: Sequence[int],
        sections: Sequence[Section] | SectionTable,
        boxes: np.ndarray,
        modes: np.ndarray,
    ) -> None:
        """The sets at the next reported time, and the modes (modes, boxes) on these boxes."""
        table = (
            sections if isinstance(sections, SectionTable) else SectionTable.of(self.plan, sections)
        )
        self._area.include(table.members)
        self._most = max(self._most, *identities, 0)
        own = {"identities": np.asarray(identities, int), "boxes": boxes, "modes": modes}
        self._frames.append(table.arrays() | own)

    @stage("dataset")
    def dataset(
        self,
        ranking: Sequence[int],
        runner: Runner,
        events: Sequence[Event] | None = None,
        more: dict[str, Any] | None = None,
    ) -> xr.Dataset:
        """`ranking` has the identities to report, best first; they are numbered in that order.
        `more` has further variables, each as (dimensions, values)."""
        plan = self.plan
        numbers = np.zeros(self._most + 1, np.int32)
        numbers[list(ranking)] = np.arange(1, len(ranking) + 1)
        tables, rings, motions = self._reported(numbers)
        backdrops = self._snapshots(tables, motions, runner)
        variables = self._rasters(numbers) | backdrops | _rows(plan, tables, rings)
        variables |= self._tables(ranking) | miss_table(plan, self.misses) | (more or {})
        if events is not None:
            variables |= event_table(events, numbers)
        described = {
            name: xr.Variable(dims, data, attributes(plan, name))
            for name, (dims, data) in variables.items()
        }
        used = {word for words in set(variables["row_doubts"][1]) for word in words.split(";")}
        return xr.Dataset(described, attrs=self._attrs(used))

    def _snapshots(
        self, tables: list[Arrays], motions: list[Motion], runner: Runner
    ) -> dict[str, Any]:
        """The land and the backdrops. How the sets turn is added to `tables`."""
        plan, view = self.plan, self._area.grid()
        names, job = backdrop_names(plan), SnapshotJob(plan, view)
        # The velocity of one window is in memory, so its backdrops can wait until they are drawn.
        waiting = plan.gridded and not (plan.tracking or runner.cluster or runner.store.folder)
        now, spooled = bool(names) and not waiting, type(self._frames)()
        pieces = [piece for each in motions for piece in [each.time] * now + [each]]
        results = runner.map(job, [view, *pieces], "Backdrops")
        ground = next(results)
        for table in tables:
            if now:
                spooled.append(next(results))
            table |= {f"row_{name}": values for name, values in next(results).items()}
        list(results)
        computed = functools.cache(lambda index: job.compute(plan.times[index], runner))
        backdrop = computed if waiting else spooled.__getitem__
        stack = lazy_stack if waiting or plan.tracking else whole_stack
        dims, shape = ("time", *axis_names(plan)[::-1]), (len(plan.times), *view.shape[::-1])

        def layer(name: str, index: int) -> np.ndarray:
            return np.asarray(backdrop(index)[name].T)

        return {name: (dims[1:], marks) for name, marks in ground.items()} | {
            name: (dims, stack(functools.partial(layer, name), shape, np.float32)) for name in names
        }

    def _rasters(self, numbers: np.ndarray) -> dict[str, Any]:
        plan, view, frames = self.plan, self._area.grid(), self._frames
        centres = centres_within(view, plan.dynamics.domain)
        sizes = plan.grid.size, self._mode_grid.size
        boxes = np.ascontiguousarray(self._area.boxes().T)
        coarse = np.ascontiguousarray(self._mode_grid.locate(centres).reshape(view.shape).T)

        def label(index: int) -> np.ndarray:
            frame, by_box = frames[index], np.zeros(sizes[0], np.int32)
            owners = numbers[frame["identities"]].repeat(frame["member_counts"])
            order = np.argsort(-owners, kind="stable")[: (owners > 0).sum()]  # the best is last
            by_box[frame["members"][order]] = owners[order]
            return by_box.take(boxes)

        def mode(index: int) -> np.ndarray:
            frame, by_box = frames[index], np.full((STORED_MODES, sizes[1] + 1), np.nan, np.float32)
            by_box[:, frame["boxes"]] = frame["modes"]
            return by_box.take(coarse, axis=1)

        space, shape = axis_names(plan)[::-1], (len(plan.times), *view.shape[::-1])
        stack = lazy_stack if plan.tracking else whole_stack
        variables: dict[str, Any] = {
            "label": (("time", *space), stack(label, shape, np.int32)),
            "mode": (
                ("time", "rank", *space),
                stack(mode, (shape[0], STORED_MODES, *shape[1:]), np.float32),
            ),
            "time": ("time", plan.times),
            "rank": ("rank", np.arange(1, STORED_MODES + 1, dtype=np.int32)),
        }
        return variables | {n: (n, axis) for n, axis in zip(space[::-1], view.axes, strict=True)}

    def _reported(
        self, numbers: np.ndarray
    ) -> tuple[list[Arrays], dict[str, list[Rings]], list[Motion]]:
        """By time, of the sets that have a number: the rows, each family of rings, the motion."""
        names, tables, motions = axis_names(self.plan), list[Arrays](), []
        rings: dict[str, list[Rings]] = {"outline": [], "core": []}
        for index, time in enumerate(self.plan.times):
            frame = self._frames[index]
            own = numbers[frame["identities"]]
            kept = np.flatnonzero(own)
            table = {"row_set": own[kept], "row_time": np.full(len(kept), time)}
            tables.append(table | {k: v[kept] for k, v in frame.items() if k.startswith("row_")})
            for family, parts in rings.items():
                parts.append(Rings.among(frame, family, len(own)).taken(kept))
            centres = np.transpose([tables[-1][f"row_{name}"] for name in names])
            motions.append(Motion(time, rings["outline"][-1], centres, tables[-1]["row_area"]))
        return tables, rings, motions

    def _tables(self, ranking: Sequence[int]) -> dict[str, Any]:
        starts, lost, spectra = zip(*self._windows, strict=True)
        spectrum = np.full((len(spectra), max(1, *map(len, spectra))), np.nan)
        for row, values in zip(spectrum, spectra, strict=True):
            row[: len(values)] = values
        curves = np.reshape([self._ratings[i][1] for i in ranking], (-1, 2, _CURVE_POINTS))
        losses = zip(("lost_edge", "lost_land", "lost_gap"), np.transpose(lost), strict=True)
        return {name: ("window", shares) for name, shares in losses} | {
            "set": ("set", np.arange(1, len(ranking) + 1, dtype=np.int32)),
            "score": ("set", np.array([self._ratings[i][0] for i in ranking], float)),
            "curve_area": (("set", "level"), curves[:, 0]),
            "curve_coherence": (("set", "level"), curves[:, 1]),
            "window_start": ("window", np.array(starts)),
            "window_end": ("window", np.array(starts) + self.plan.window),
            "singular_value": (("window", "index"), spectrum),
        }

    def _attrs(self, doubts: set[str]) -> dict[str, Any]:
        plan, provenance = self.plan, self.plan.dynamics.provenance
        return {
            "format_version": 2,
            "kind": "track" if plan.tracking else "find",
            "title": plan.dynamics.name,
            "settings": json.dumps(plan.settings(), default=lambda value: value.item()),
            "constants": json.dumps(constants.table()),
            "doubts": json.dumps({word: text for word, text in MEANINGS.items() if word in doubts}),
            "inputs": json.dumps(provenance.inputs),
            "periodic": json.dumps(self._area.grid().domain.periodic),
        }


def _rows(plan: Plan, tables: list[Arrays], rings: dict[str, list[Rings]]) -> dict[str, Any]:
    rows = joined(tables)
    order = np.lexsort((rows["row_time"], rows["row_set"]))
    variables = {name: ("row", values[order]) for name, values in rows.items()}
    for family, parts in rings.items() if plan.grid.ndim == 2 else ():
        variables |= Rings.joined(parts).taken(order).variables(family, axis_names(plan))
    return variables
