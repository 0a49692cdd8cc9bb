"""Other data's positions in the coordinates of a result."""

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.units import LENGTH, in_si
from cohsets._io.write.contents import Contents


def length_factor(spherical: bool, metres: float | None, contents: Contents, owner: str) -> float:
    """From the data's unit to the result's. A length with no unit is taken to be in the other's."""
    if spherical != contents.geographic:
        if contents.geographic:
            raise CohsetsError(
                f"{owner} is in flat coordinates, and the result in longitude and latitude. If "
                "its x and y are degrees, give --coordinates lonlat."
            )
        raise CohsetsError(
            f"{owner} is in longitude and latitude, and the result in flat coordinates. If they "
            "are really x and y, give their unit with --coordinates, such as km or 1."
        )
    own = contents.dataset[contents.axes[0].name].attrs.get("units", "1")
    wanted = None if spherical or own == "1" else in_si(own, LENGTH)
    return metres / wanted if metres and wanted else 1.0


def no_shared_place(owner: str, coordinates: list[np.ndarray], contents: Contents) -> CohsetsError:
    def spans(ends: list[tuple[float, float]]) -> str:
        pairs = zip(contents.axes, ends, strict=True)
        return ", ".join(f"{axis.name} {low:.4g} to {high:.4g}" for axis, (low, high) in pairs)

    theirs = spans([(np.nanmin(values), np.nanmax(values)) for values in coordinates])
    ours = spans([(axis.low, axis.high) for axis in contents.axes])
    return CohsetsError(
        f"{owner} ({theirs}) and the sets ({ours}) do not overlap in space. Give data from the "
        "result's region, and check that their coordinates are not swapped."
    )
