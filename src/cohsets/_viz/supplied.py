"""A user's own field as a backdrop."""

import numpy as np
import xarray as xr

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents, printable
from cohsets._times import parse_time
from cohsets._viz.backdrops import SEQUENTIAL, SIGNED, Backdrop
from cohsets._viz.style import shortened

_REMEDY = "Put it on the coordinates of `result.to_xarray()`, as xarray's `interp_like` does."


def supplied_backdrop(contents: Contents, array: xr.DataArray) -> Backdrop:
    """A field on the result's raster, at some of its times or with no time."""
    array = _on_raster(
        contents, array.squeeze([d for d in array.dims if _spare(contents, array, d)])
    )
    slices = _slices(contents, array)

    def field(frame: int) -> np.ndarray:
        if frame not in slices:
            raise CohsetsError(
                f"The backdrop has no field at {contents.moment(frame)}. Draw a time that it has, "
                "or give one field with no time axis."
            )
        return np.asarray(array.isel(slices[frame]).values, float)

    name = array.attrs.get("long_name") or array.name or "Backdrop"
    units = str(array.attrs.get("units", "1"))
    caption = shortened(printable(name), 50) + f" ({shortened(printable(units), 20)})" * (
        units != "1"
    )
    frames = sorted(slices)
    first = field(frames[0])
    # An anomaly has a fair share of each sign.
    signed = min((first < 0).sum(), (first > 0).sum()) > 0.1 * np.isfinite(first).sum()
    return Backdrop(
        str(name), caption, field, frames, SIGNED if signed else SEQUENTIAL, supplied=True
    )


def _spare(contents: Contents, array: xr.DataArray, dimension: object) -> bool:
    return array.sizes[dimension] == 1 and dimension not in contents.dataset["label"].dims


def _on_raster(contents: Contents, array: xr.DataArray) -> xr.DataArray:
    space = [axis.name for axis in contents.axes][::-1]
    if array.dtype.kind not in "biuf":
        raise CohsetsError(f"The backdrop holds {array.dtype}. Give a field of real numbers.")
    if set(array.dims) - {"time"} != set(space):
        raise CohsetsError(
            f"The backdrop has the dimensions ({', '.join(map(str, array.dims))}), and the result "
            f"({', '.join(space)}) and time. {_REMEDY}"
        )
    for axis in contents.axes:
        fits = array.sizes[axis.name] == axis.size
        if fits and axis.name in array.coords:
            given = array[axis.name].values.astype(float)
            order = np.argsort(axis.cells(given))
            offsets = axis.shortest(given[order] - contents.dataset[axis.name].values)
            fits, array = (
                bool((abs(offsets) < 0.01 * axis.step).all()),
                array.isel({axis.name: order}),
            )
        if not fits:
            raise CohsetsError(f"The backdrop's `{axis.name}` is not the result's. {_REMEDY}")
    return array.transpose(..., *space)


def _slices(contents: Contents, array: xr.DataArray) -> dict[int, dict[str, int]]:
    """For each of the result's times that the array has, the index that picks it."""
    if "time" not in array.dims:
        return {frame: {} for frame in range(len(contents.times))}
    times = array["time"].values
    if "time" not in array.coords:
        times = contents.times if len(times) == len(contents.times) else times[:0]
    elif times.dtype.kind not in "iuf":
        times = np.array([parse_time(time, contents.clock) for time in times])
    frames = contents.frames_at(times)
    slack = 1e-6 * np.ptp(contents.times) + 0.5 * contents.clock.dated
    same = np.flatnonzero(abs(contents.times[frames] - times) <= slack)
    if not same.size:
        raise CohsetsError(f"The backdrop has none of the result's times. {_REMEDY}")
    return {int(frames[index]): {"time": int(index)} for index in same}
