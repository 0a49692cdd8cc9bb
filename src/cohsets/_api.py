"""The calls that take users' own spelling of data and settings, and return a `Result`."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect as signatures
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cohsets._analysis.collecting.backward import turned_round
from cohsets._analysis.planning.describe import describe
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.span import start_and_duration
from cohsets._analysis.run import run, settled, summary
from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.observed import ObservedFlow
from cohsets._dynamics.unstructured.field import MeshField
from cohsets._dynamics.unstructured.flow import MeshFlow
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._io import read as readers
from cohsets._io.options import parse_box_size, parse_region
from cohsets._result import Result
from cohsets._runtime.cluster import connect
from cohsets._runtime.files import expanded
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Store
from cohsets._times import parse_duration, parse_time

_READING = set(signatures.signature(readers.read).parameters) - {"source"}
_ANALYSIS = {field.name for field in dataclasses.fields(Options)}
_SPAN = {"end", "backward"}
_RUNNING = {"cache", "client", "workers", "scheduler"}


def find(
    source: Any,
    *,
    start: Any = None,
    duration: Any = None,
    region: Any = None,
    box_size: float | str | Sequence[float | str] | None = None,
    sets: int | None = None,
    **options: Any,
) -> Result:
    """Find the sets that stay together from `start` for `duration`.

    Whatever is left out is chosen from the data, and recorded in the result's `settings`.

    Args:
        source: A path, folder, pattern, Dataset or DataFrame, a list of them, or a `Dynamics`.
        start: A date such as "2006-11-29", or a number for data without dates.
        duration: Such as "90d" or a timedelta, or a number for data without dates.
        region: Where sets start, as (west, east, south, north) or a (low, high) per axis. They
            may then go anywhere.
        box_size: Side of the stored rasters' cells, in the data's own coordinates or such as
            "10km", or one per axis. Each set is resolved on boxes of its own.
        sets: Report this many, the best. By default all that meet the criteria.
        **options: Any other option of the command `cohsets find`, with underscores for hyphens:
            those of `read`; `end`, in place of `start` or `duration`; `backward=True`, for sets
            that have stayed together up to the end, by default that of the data; `step`, `window`,
            `lead`, `boxes`, `points_per_box`, `time_step`, `precision`, `diffusion`, `match`,
            `min_coherence`, `min_compactness`, `min_contrast`, `method` and `seed`; `workers`,
            `scheduler`, or a Dask `client`; and `cache`, a folder in which to keep finished pieces
            so that a repeated call resumes.
    """
    given = {"start": start, "duration": duration, "region": region, "box_size": box_size}
    return analyse("find", source, given | {"sets": sets} | options)


def track(
    source: Any,
    *,
    window: Any = None,
    step: Any = None,
    region: Any = None,
    box_size: float | str | Sequence[float | str] | None = None,
    **options: Any,
) -> Result:
    """Follow sets through a record, and note their births, deaths, splits and merges.

    Args:
        source: As for `find`.
        window: How long a set must stay together, the paper's M.
        step: Time between reports; by default about a sixth of the window.
        region: Where sets may first appear. They are followed when they leave it.
        box_size: As for `find`.
        **options: As for `find`. `start` and `duration` cut the record, `lead` (the paper's N,
            half a window by default) is how long before each report its window starts, and
            `sets` keeps that many tracks, the longest and best.
    """
    given = {"window": window, "step": step, "region": region, "box_size": box_size}
    return analyse("track", source, given | options)


def inspect(source: Any, **options: Any) -> str:
    """What was understood of the data, and the settings that `find` would choose or why it
    cannot run. The arguments are those of `find`."""
    dynamics, chosen = _prepared("find", source, options)
    try:
        plan = settled(dynamics, chosen, False, Runner())
        held, ending = plan.dynamics, summary(plan)
    except CohsetsError as error:
        held, ending = dynamics, [("cannot run", str(error))]
    whole = dynamics.reversed() if dynamics.clock.backward else dynamics
    lines = describe(whole, whole if held is dynamics else held) + ending
    width = max(len(name) for name, _ in lines)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in lines)


def read(source: Any, **options: Any) -> Dynamics:
    """Open velocity, sea-surface height or trajectories. Fields are read only when needed.

    Args:
        source: A path, folder, pattern, xarray Dataset or DataFrame, or a list of them.
        **options: `u`, `v`, `height`, `level`, `units`, `coordinates`, `time`, `time_units`,
            `vectors`, `periodic`, `columns`, `date_format`, `decimal`, `encoding` and `axes`, for
            whatever the files leave unsaid. The manual's page on inputs describes each.
    """
    _refuse_unknown(options, _READING)
    return _as_dynamics(readers.read(source, **options))


def gridded_flow(
    times: Any,
    axes: Sequence[Any],
    velocity: Sequence[Any],
    *,
    periodic: bool | Sequence[bool] = False,
    spherical: bool = False,
) -> Dynamics:
    """A flow from plain arrays of velocity.

    Args:
        times: Numbers or dates.
        axes: `(x, y)`, or one or three axes; they may descend or be uneven.
        velocity: `(u, v)`, each shaped (time, y, x), in axis units per unit of time. NaN is land.
        periodic: Whether each axis wraps around.
        spherical: The axes are longitude and latitude, and the velocity is in m/s.
    """
    field = readers.field_from_arrays(times, axes, velocity, spherical=spherical, periodic=periodic)
    return _as_dynamics(field)


def trajectories(
    times: Any,
    positions: Sequence[Any],
    *,
    ids: Any = None,
    bounds: Sequence[Any] | None = None,
    periodic: bool | Sequence[bool] = False,
    spherical: bool = False,
) -> Dynamics:
    """Dynamics from plain arrays of positions.

    Args:
        times: Numbers or dates: one row for all tracks, or the shape of the positions.
        positions: `(x, y)`, each shaped (track, time) with NaN for gaps, or flat columns.
        ids: For flat columns, the track of each row.
        bounds: `(low, high)` for each axis; by default just around the positions.
        periodic: Whether each axis wraps around at its `bounds`.
        spherical: The positions are longitude and latitude.
    """
    table = readers.tracks_from_arrays(times, positions, ids=ids, spherical=spherical)
    if bounds is None and not np.any(periodic):
        return ObservedFlow(table)
    domain = None if bounds is None else Domain.checked(bounds, periodic, spherical)
    if domain is None or domain.ndim != len(positions):
        raise CohsetsError(f"Give bounds as a (low, high) pair for each of {len(positions)} axes.")
    return ObservedFlow(table, domain)


def analyse(kind: str, source: Any, options: dict[str, Any], history: str | None = None) -> Result:
    dynamics, chosen = _prepared(kind, source, options)
    cluster = [options.get(name) for name in ("client", "workers", "scheduler")]
    cache = options.get("cache")
    with contextlib.ExitStack() as stack:
        remote = any(choice is not None for choice in cluster)
        runner = Runner(
            Store(None if cache is None else expanded(cache)),
            stack.enter_context(connect(*cluster)) if remote else None,
        )
        dataset = run(dynamics, chosen, kind == "track", runner)
    if dynamics.clock.backward:
        dataset = turned_round(dataset)
    if history is None:
        shown = [f"{k}={v!r}" for k, v in options.items() if v is not None and k not in _RUNNING]
        history = f"cohsets.{kind}({', '.join([repr(dynamics.name), *shown])})"
    return Result(dataset.assign_attrs(history=history))


def _as_dynamics(data: VelocityField | TrackTable) -> Dynamics:
    if isinstance(data, MeshField):
        return MeshFlow(data)
    return GriddedFlow(data) if isinstance(data, VelocityField) else ObservedFlow(data)


def _refuse_unknown(options: dict[str, Any], known: set[str]) -> None:
    if unknown := sorted(set(options) - known):
        raise TypeError(
            f"There is no option {unknown[0]!r}. The options are {', '.join(sorted(known))}."
        )


def _prepared(kind: str, source: Any, options: dict[str, Any]) -> tuple[Dynamics, Options]:
    _refuse_unknown(options, _READING | _ANALYSIS | _SPAN | _RUNNING)
    reading = {k: v for k, v in options.items() if k in _READING and v is not None}
    values = {k: v for k, v in options.items() if k in _ANALYSIS and v is not None}
    if callable(source):
        raise CohsetsError("Say where the function applies: cohsets.Flow(function, bounds).")
    if isinstance(source, Dynamics) and reading:
        raise CohsetsError(f"{min(reading)} is an option for reading files, and none is read.")
    dynamics = source if isinstance(source, Dynamics) else read(source, **reading)
    clock, domain = dynamics.clock, dynamics.domain
    for name in values.keys() & {"duration", "window", "lead", "step", "time_step"}:
        try:
            values[name] = parse_duration(values[name], clock)
        except CohsetsError as error:
            raise CohsetsError(f"--{name.replace('_', '-')}: {error}") from None
    if "box_size" in values:
        values["box_size"] = parse_box_size(values["box_size"], domain, dynamics.length_units)
    if isinstance(values.get("boxes"), str) and (counts := re.split("[,x×]", values["boxes"]))[1:]:
        values["boxes"] = counts
    ends = {
        n: parse_time(options[n], clock) for n in ("start", "end") if options.get(n) is not None
    }
    backward = bool(options.get("backward"))
    # The windows of `track` lie within its record; that of `find` may reach beyond it.
    names = ["duration"] if kind == "track" else ["duration", "window", "lead"]
    lengths = {name: values[name] for name in names if name in values}
    values |= start_and_duration(dynamics, backward, **ends, **lengths)
    if "region" in values:
        values["region"] = parse_region(values["region"], domain.spherical, domain.ndim)
    dynamics = dynamics.reversed() if backward else dynamics
    return dynamics.for_one_run(), Options(**values)
