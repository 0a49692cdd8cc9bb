"""Collect sets time by time, and lay them out as the dataset that docs/outputs.md describes."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from cohsets._analysis.backdrop import BackdropJob, backdrop_names
from cohsets._analysis.findings import STORED_MODES, Findings
from cohsets._analysis.plan import Plan
from cohsets._analysis.spool import Spool, lazy_stack, whole_stack
from cohsets._analysis.variables import attributes, axis_names
from cohsets._analysis.view import View
from cohsets._geometry.neighbours import boundary_weights, grown
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays
from cohsets._sets.family import CURVE_POINTS, Criteria
from cohsets._sets.linking import Event

_CHECKS = ("coherence", "purity", "retained", "control")
_SHAPE = ("area", "radius", "boundary_length", "compactness", "rotation")


@dataclass(frozen=True, eq=False)
class Frame:
    """The sets at one time."""

    identities: np.ndarray
    members: Sequence[np.ndarray]
    figures: Sequence[Sequence[float]]
    """For each set: its coherence, purity, and what it and its controls retained."""
    boxes: np.ndarray
    modes: np.ndarray


class Record:
    def __init__(self, plan: Plan, criteria: Criteria) -> None:
        self.plan, self.criteria, self.view = plan, criteria, View(plan)
        self.frames: Any = Spool() if plan.tracking else []
        self.windows: list[tuple[float, np.ndarray, np.ndarray]] = []
        self.ratings: dict[int, tuple[float, np.ndarray]] = {}

    def add_window(self, start: float, found: Findings) -> None:
        # The backdrops and the stored settings take what the most demanding window needed.
        step, precision = min(self.plan.time_step, float(found.time_step)), str(found.precision)
        precision = max(self.plan.precision, precision)
        self.plan = dataclasses.replace(self.plan, time_step=step, precision=precision)
        self.windows.append((start, found.lost, found.singular_values))
        self.include(found)

    def include(self, found: Findings) -> None:
        """The view holds every candidate, so that it is the same whichever are chosen."""
        for proven in found.candidates:
            self.view.include(np.concatenate(proven.family.members))

    def rate(self, identity: int, score: float, curve: np.ndarray) -> None:
        self.ratings[identity] = score, curve.copy()

    def add_frame(self, frame: Frame) -> None:
        self.frames.append(
            {
                "identities": np.asarray(frame.identities, int),
                "members": np.concatenate([[], *frame.members]).astype(np.int32),
                "ends": np.cumsum([len(boxes) for boxes in frame.members], dtype=int),
                "figures": np.reshape(frame.figures, (-1, len(_CHECKS))),
                "boxes": frame.boxes,
                "modes": frame.modes,
            }
        )

    @stage("backdrops")
    def dataset(
        self, ranking: list[int], runner: Runner, events: Sequence[Event] | None = None
    ) -> xr.Dataset:
        """`ranking` has the identities to report, best first; they are numbered in that order."""
        plan, view = self.plan, self.view.grid()
        numbers = np.zeros(max(self.ratings, default=0) + 1, np.int32)
        numbers[ranking] = np.arange(1, len(ranking) + 1)
        names, fields = backdrop_names(plan), type(self.frames)()
        backdrops = (
            runner.map(BackdropJob(plan, view), list(plan.times), "Backdrops") if names else None
        )
        boxes, frames, rows = self.view.boxes(), self.frames, []
        for index in range(len(plan.times)):
            backdrop = next(backdrops) if backdrops else {}
            fields.append(backdrop)
            rows.append(self._rows(index, numbers, boxes, backdrop.get("vorticity")))
        list(backdrops or ())

        def by_cell(keys: np.ndarray, values: np.ndarray, fill: float) -> np.ndarray:
            by_box = np.full((*values.shape[:-1], plan.grid.size), fill, values.dtype)
            by_box[..., keys] = values
            return by_box[..., boxes.T]

        def label(index: int) -> np.ndarray:
            frame = frames[index]
            owners = np.repeat(numbers[frame["identities"]], np.diff(frame["ends"], prepend=0))
            order = np.argsort(-owners, kind="stable")[: (owners > 0).sum()]  # the best is last
            return by_cell(frame["members"][order], owners[order], 0)

        def mode(index: int) -> np.ndarray:
            frame = frames[index]
            return by_cell(frame["boxes"], frame["modes"], np.nan)

        space, shape = axis_names(plan)[::-1], (len(plan.times), *view.shape[::-1])
        stack = lazy_stack if plan.tracking else whole_stack
        land = ~plan.dynamics._defined(self.view.centres(), plan.times[0])
        variables: dict[str, Any] = {
            "label": (("time", *space), stack(label, shape, np.int32)),
            "mode": (
                ("time", "rank", *space),
                stack(mode, (shape[0], STORED_MODES, *shape[1:]), np.float32),
            ),
            "land": (space, land.reshape(view.shape).T.astype(np.int8)),
            "time": ("time", plan.times),
            "rank": ("rank", np.arange(1, STORED_MODES + 1, dtype=np.int32)),
        }
        for name in names:
            layer = functools.partial(lambda name, index: fields[index][name].T, name)
            variables[name] = (("time", *space), stack(layer, shape, np.float32))
        variables |= {name: (name, axis) for name, axis in zip(space[::-1], view.axes, strict=True)}
        variables |= self._tables(ranking, np.concatenate(rows))
        if events is not None:
            variables |= _event_table(events, numbers)
        described = {
            name: xr.Variable(dims, data, attributes(plan, name))
            for name, (dims, data) in variables.items()
        }
        return xr.Dataset(described, attrs=self._attrs(view._domain.periodic))

    def _rows(
        self, index: int, numbers: np.ndarray, boxes: np.ndarray, vorticity: np.ndarray | None
    ) -> np.ndarray:
        frame: Arrays = self.frames[index]
        near = grown(self.plan.grid, frame["members"])
        part, domain, rows = self.plan.grid._only(near), self.plan.grid._domain, []
        links, walls = boundary_weights(part)
        spin = np.zeros(len(near))
        if vorticity is not None:
            sums = np.bincount(boxes.ravel(), np.nan_to_num(vorticity).ravel(), self.plan.grid.size)
            spin = sums[near] * part.measure / part._span
        members = np.split(np.searchsorted(near, frame["members"]), frame["ends"])
        for number, own, figures in zip(
            numbers[frame["identities"]], members, frame["figures"], strict=False
        ):
            if number:
                area, touched = part.measure[own].sum(), links[own]
                length = walls[own].sum() + touched.data[~np.isin(touched.indices, own)].sum()
                centre = domain.centroid(part.centres[own], part.measure[own])
                compactness = min(domain.least_boundary(area) / max(length, 1e-300), 1)
                shape = (
                    area,
                    domain.ball_radius(area),
                    length,
                    compactness,
                    np.sign(spin[own].sum()),
                )
                rows.append([number, self.plan.times[index], *centre, *shape, *figures])
        return np.reshape(rows, (-1, 2 + domain.ndim + len(_SHAPE) + len(_CHECKS)))

    def _tables(self, ranking: list[int], rows: np.ndarray) -> dict[str, Any]:
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        columns = ("set", "time", *axis_names(self.plan), *_SHAPE, *_CHECKS)
        types = {"set": np.int32, "rotation": np.int8}
        starts, lost, spectra = zip(*self.windows, strict=True)
        spectrum = np.full((len(spectra), max(1, *map(len, spectra))), np.nan)
        for row, values in zip(spectrum, spectra, strict=True):
            row[: len(values)] = values
        curves = np.reshape([self.ratings[i][1] for i in ranking], (-1, 2, CURVE_POINTS))
        return {
            f"row_{name}": ("row", values.astype(types.get(name, float)))
            for name, values in zip(columns, rows.T, strict=True)
        } | {
            "set": ("set", np.arange(1, len(ranking) + 1, dtype=np.int32)),
            "score": ("set", np.array([self.ratings[i][0] for i in ranking], float)),
            "curve_area": (("set", "level"), curves[:, 0]),
            "curve_coherence": (("set", "level"), curves[:, 1]),
            "window_start": ("window", np.array(starts)),
            "window_end": ("window", np.array(starts) + self.plan.window),
            "singular_value": (("window", "index"), spectrum),
            "lost_edge": ("window", np.array(lost)[:, 0]),
            "lost_land": ("window", np.array(lost)[:, 1]),
        }

    def _attrs(self, periodic: Sequence[bool]) -> dict[str, Any]:
        plan, provenance = self.plan, self.plan.dynamics._provenance
        criteria = {f"min_{name}": value for name, value in vars(self.criteria).items()}
        return {
            "format_version": 1,
            "kind": "track" if plan.tracking else "find",
            "title": plan.dynamics._name,
            "settings": json.dumps(plan.settings() | criteria, default=lambda value: value.item()),
            "inputs": json.dumps(provenance.inputs),
            "notes": json.dumps(provenance.notes),
            "periodic": json.dumps(periodic),
        }


def _event_table(events: Sequence[Event], numbers: np.ndarray) -> dict[str, Any]:
    rows = sorted(
        (event.time, numbers[event.track], event.kind, numbers[event.other])
        for event in events
        if numbers[event.track]
    )
    kinds = {"time": float, "set": np.int32, "kind": str, "other": np.int32}
    return {
        f"event_{name}": ("event", np.array([row[k] for row in rows], kind))
        for k, (name, kind) in enumerate(kinds.items())
    }
