"""Another field on the raster of a result, and the sets on the grid of another field."""

import numpy as np
import xarray as xr

from cohsets._runtime.memory import require_memory
from cohsets._runtime.progress import with_progress
from cohsets._science.calendars import no_shared_time
from cohsets._science.courses import Courses
from cohsets._science.footprints import Footprints, point_tree
from cohsets._science.spaces import no_shared_place
from cohsets._science.tracers import Tracer


def backdrop(courses: Courses, tracer: Tracer) -> xr.DataArray:
    """The field at the result's cells and times, which are the clock's numbers."""
    contents, label = courses.contents, courses.contents.dataset["label"]
    require_memory(4 * label.size, f"{tracer.name} at every report", "Track for a shorter time.")
    axes = [label[axis.name].values for axis in contents.axes]
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    if not tracer.covers(points):
        raise no_shared_place(tracer.label, tracer.nodes, contents)
    if tracer.times is not None and not any(map(tracer.weights, contents.times)):
        raise no_shared_time(f"At the reported times, {tracer.label}", tracer.times, contents)
    values = np.empty(label.shape, np.float32)
    for layer, time in zip(values, contents.times, strict=True):
        layer[:] = tracer.at(time)(points)
    return xr.DataArray(values, label.coords, label.dims, tracer.name, tracer.scalar.attrs)


def mask(courses: Courses, tracer: Tracer) -> xr.DataArray:
    """The number of the set at each of the field's nodes and times, on the field's own clock.

    A field with no time takes the result's.
    """
    contents, scalar = courses.contents, tracer.scalar
    times = contents.times if tracer.all_times is None else tracer.all_times
    curved = tracer.nodes[0].ndim == 2
    nodes = tracer.nodes if curved else np.meshgrid(*tracer.nodes, indexing="ij")
    points = np.stack([values.T.ravel() for values in nodes], axis=-1)
    require_memory(
        (4 * len(times) + 100) * len(points), f"A mask like {tracer.label}", "Cut out fewer times."
    )
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not courses.on_raster(points[placed]).any():
        raise no_shared_place(tracer.label, tracer.nodes, contents)
    if not courses.in_record(times).any():
        raise no_shared_time(tracer.label, times, contents)
    courses.doubt_moves(times)
    numbers = np.zeros((len(times), len(points)), np.int32)
    points = points[placed]
    tree, prints = point_tree(courses, points), None
    for layer, time in with_progress(zip(numbers, times, strict=True), len(times), "Masking"):
        if (rows := courses.rows_at(time)).size:
            if prints is None or not np.array_equal(rows, prints.rows):
                prints = Footprints(courses, rows)
            layer[placed] = prints.holders(tree, points, np.broadcast_to(time, len(points)))

    dims = scalar.layout.dims
    spans = [dims] * len(dims) if curved else dims
    names = [axis.name for axis in contents.axes] if curved else scalar.layout.markers
    own = (times, contents.clock) if scalar.times is None else (scalar.times, scalar.clock)
    return xr.DataArray(
        numbers.reshape(len(times), *nodes[0].shape[::-1]),
        dict(zip(names, zip(spans, scalar.nodes, strict=True), strict=True))
        | {scalar.time_name: (scalar.time_name, own[0], own[1].attrs)},
        (scalar.time_name, *dims[::-1]),
        "set",
        {"long_name": "number of the set that holds the point, or 0"},
    )


def labelled_like(
    numbers: xr.DataArray, source: xr.Dataset | xr.DataArray, tracer: Tracer
) -> xr.DataArray:
    """A mask with the source's own labels: xarray drops what does not match them to the bit."""
    dimension = numbers.dims[0]
    if tracer.times is not None and dimension in source.dims:
        places = np.array([step for _, step in tracer.scalar.steps])
        numbers = numbers.assign_coords({dimension: places}).reindex(
            {dimension: np.arange(source.sizes[dimension])}, fill_value=0
        )
        numbers = numbers.drop_vars([dimension])
    elif tracer.times is not None:
        numbers = numbers.isel({dimension: 0}, drop=True)
    sizes = numbers.sizes.items()
    return numbers.assign_coords(
        {name: own.variable for name, own in source.coords.items() if own.sizes.items() <= sizes}
    )
