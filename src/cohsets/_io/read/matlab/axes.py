"""Which axis of a MATLAB array is x, which y and which time."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from cohsets._errors import CohsetsError

_SPELLINGS = {"lon": "x", "lat": "y", "t": "time", "depth": "z", "level": "z"}


def parse_axes(text: str) -> tuple[str, ...]:
    """From "lat,lon,t" or "yxt" to ("y", "x", "time")."""
    words = text.lower().replace(",", " ").split()
    words = list(words[0]) if len(words) == 1 else words
    order = tuple(_SPELLINGS.get(word, word) for word in words)
    if not {"x", "y"} <= set(order) <= {"x", "y", "z", "time"} or len(set(order)) < len(order):
        raise CohsetsError(
            f"--axes does not understand {text[:40]!r}. Give the order of the arrays' axes as "
            "MATLAB shows them, such as y,x,time."
        )
    return order


def nodes_of_coordinate(values: np.ndarray, owner: str) -> tuple[np.ndarray, int | None]:
    """The nodes, and, if it is a matrix as from meshgrid or ndgrid, the axis that they are on."""
    if sum(size > 1 for size in values.shape) < 2:
        return values.ravel(), None
    values = values.reshape([size for size in values.shape if size > 1])
    change = [np.nanmax(np.ptp(values, axis=k)) for k in range(values.ndim)]
    axis = int(np.argmax(change))
    if sorted(change)[-2] > 0.005 * change[axis] / values.shape[axis]:
        raise CohsetsError(
            f"{owner} varies along more than one axis, and curved or moving grids are not read "
            "from MATLAB files. Save the grid as NetCDF, or interpolate to a regular one."
        )
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)[:, 0], axis


def axis_order(
    shape: tuple[int, ...],
    sizes: Mapping[str, int | None],
    along: Mapping[str, int],
    stated: str | None,
    owner: str,
) -> tuple[str, ...]:
    """The one order that fits. A size is None if unknown; `along` is from coordinate matrices."""
    roles = parse_axes(stated) if stated else tuple(sizes)
    orders = [roles] if stated else list(permutations(roles))
    fitting = [
        order
        for order in orders
        if len(order) == len(shape)
        and set(order) == set(sizes)
        and all(sizes[role] in (None, size) for role, size in zip(order, shape, strict=True))
    ]
    if not stated:  # A matrix of x lies as the velocity's slices do.
        fitting = [
            order
            for order in fitting
            if sorted(along, key=order.index) == sorted(along, key=along.__getitem__)
        ] or fitting
    if len(fitting) == 1:
        return fitting[0]
    size = " x ".join(map(str, shape))
    if fitting:
        choices = " or ".join(f"--axes {','.join(order)}" for order in sorted(fitting)[::-1][:6])
        raise CohsetsError(
            f"{owner} is {size}, so the order of its axes is ambiguous. State it with {choices}; "
            "meshgrid puts y first, and ndgrid x."
        )
    lengths = ", ".join(f"{role} has {n:,}" for role, n in sizes.items() if n is not None)
    remedy = (
        "Correct --axes, or leave it out"
        if stated
        else "Name the coordinates that belong to it, as in --columns x=NAME,y=NAME,time=NAME, "
        "or save them with it"
    )
    raise CohsetsError(
        f"{owner} is {size}, which does not fit {'--axes or ' * bool(stated)}its coordinates "
        f"({lengths} values). {remedy}."
    )
