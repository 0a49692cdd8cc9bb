"""The units of a table of velocity, which in a laboratory may be pixels and frames."""

import re
from dataclasses import dataclass, replace

import numpy as np

from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables.components import Components
from cohsets._io.read.text.positions import PIXELS, Positions
from cohsets._io.read.text.table import Table
from cohsets._io.read.units import LENGTH, has_units, in_si

_MOVED = re.compile(
    rf"(?:(\d[\d.]*(?:e[-+]?\d+)?) )?({PIXELS.pattern}|[cmuµ]?m)(?: ?/ ?(s|sec|frames?|dt))?", re.I
)
_COORDINATES = (
    "--coordinates, the unit of x and y, such as mm, or a pixel's size, such as '0.05 mm'"
)
_UNITS = "--units, the unit of the velocity, such as m/s or mm/s"


@dataclass(frozen=True)
class Measures:
    spherical: bool
    length: str
    """The unit of flat axes, once multiplied by `pixel`; empty if they have none."""
    pixel: float
    speeds: tuple[str, ...]
    """The unit of each component, once multiplied by `factor`; empty if it is the axes' own."""
    scale: float
    per_frame: bool
    in_pixels: bool
    needs: list[str]
    """Options without which lengths and speeds cannot be related."""

    @property
    def remark(self) -> str:
        """What else may be said of the time between frames, if nothing has a unit."""
        if self.length or any(self.speeds) or self.in_pixels or self.spherical:
            return ""
        return (
            ", or 1 if the velocity is per frame. The velocity is taken to be in the unit of x "
            "and y per that unit of time or per second, unless you give --units and --coordinates"
        )

    def factor(self, times: np.ndarray, log: Log) -> float:
        if not self.per_frame or len(times) < 2:
            return self.scale
        log.note(
            "The velocity is a displacement, taken to be from one frame to the next. If the two "
            "images of a pair are closer in time than that, give --units, such as '1000 px/s'."
        )
        return self.scale / float(np.diff(times).min())

    def request(self, request: Request) -> Request:
        """What is left for the reader of gridded files to apply, or to remark on."""
        bare = not self.spherical and not self.length and (self.in_pixels or request.coordinates)
        units = request.units if not self.in_pixels and not self.per_frame else None
        return replace(
            request,
            coordinates="1" if bare else None,
            units="1" if self.in_pixels and not self.length else units,
        )


def measures_of(
    table: Table, positions: Positions, components: Components, request: Request
) -> Measures:
    stated = components.units[:1] * 2 if components.sense else components.units
    speeds = tuple(request.units or (unit if has_units(unit) else "") for unit in stated)
    length, pixel = "" if positions.units == "1" else positions.units, 1.0
    if length and not length.isalpha():  # The size of a pixel.
        length, pixel = "mm", 1000 * (in_si(length, LENGTH) or 1.0)
    moved = _MOVED.fullmatch(speeds[0]) if len(speeds) > 1 and not positions.spherical else None
    in_pixels = bool(moved and PIXELS.fullmatch(moved[2]))
    per_frame = bool(moved) and not (moved and (moved[3] or "").lower().startswith("s"))
    scale, needs = 1.0, []
    if moved and (in_pixels or per_frame):
        scale = float(moved[1] or 1) * (pixel if in_pixels else 1)
        unit = length if in_pixels else moved[2]
        speeds = (unit and f"{unit}/s",) * len(speeds)
        axes = table.units.get(positions.columns[0], "")
        if in_pixels and has_units(axes) and not PIXELS.fullmatch(axes):
            needs.append(f"--units, the speed of one {moved[0]}, such as '0.05 m/s'")
    if not positions.spherical and not in_pixels:
        if has_units(speeds[0]) and not length and request.coordinates is None:
            needs.append(_COORDINATES)
        if length and not speeds[0]:
            needs.append(_UNITS)
    return Measures(positions.spherical, length, pixel, speeds, scale, per_frame, in_pixels, needs)
