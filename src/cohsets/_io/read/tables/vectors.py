"""What measured vectors need: masks, rejected vectors, and an image's downward y."""

from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import parse_columns, squeezed
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables import davis
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.table import Table

_POSITIVE_IS_GOOD = r"chc|(is)?valid(ity)?|enabled?"
_VECTOR_TYPE = r"vectortype|typevector|datatype"
_FLAG = r"flags?|status|outliers?|invalid|rejected|qc(flag)?"
_MASK = r"(is|land)?mask(ed)?"
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
_REVERSED, _DOUBTFUL = 0.8, 0.4
"""Correlations of du/dx with dv/dy. It is -1 in a plane incompressible flow, -1/2 in a slice of
turbulence, and 1/3 if the flow is all sources and sinks; reversing v reverses it."""


@dataclass(frozen=True)
class Marker:
    """A column that marks vectors, and its meaning."""

    title: str
    good: float | None
    """The value of a good vector; None if it is any above 0."""
    hides: bool
    """Whether the others are a body or a shadow, and not vectors that failed a test."""


def find_markers(table: Table, values: np.ndarray, mark: str, request: Request) -> list[Marker]:
    header = table.header
    if parse_columns(request.columns).get("flag") == "none":
        return []
    positive = header.named(f"{_POSITIVE_IS_GOOD}|{_VECTOR_TYPE}")
    flags = header.roles.get("flag") or header.named(_FLAG)
    masks = header.named(_MASK)
    if not header.titled and "flag" not in header.roles:
        spare = header.named(r"\d+")
        flags = [k for k in spare if np.isin(read_numbers(table, k, mark), (0, 1)).all()]
    markers = [
        Marker(header.names[k], None, squeezed(header.stems[k]).endswith(("type", "vector")))
        for k in positive
    ]
    moving = np.isfinite(values).all(axis=0) & values.any(axis=0)
    for column in (*flags, *masks):
        try:
            codes, counts = np.unique(read_numbers(table, column, mark)[moving], return_counts=True)
        except CohsetsError:
            continue  # Words are remarks, not codes.
        # OpenPIV writes both columns, with 0 for good. Elsewhere a mask may be 1 in the fluid.
        good = 0.0 if (flags and masks) or not codes.size else float(codes[counts.argmax()])
        if np.isfinite(good):
            markers.append(Marker(header.names[column], good, column in masks))
    return markers


def unusable(
    table: Table, values: np.ndarray, markers: list[Marker], mark: str
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are hidden, and those that were rejected."""
    hidden, rejected = np.zeros((2, values.shape[1]), bool)
    if table.producer == davis.PRODUCER:  # It writes a vector that it disabled as 0, 0.
        rejected |= ~values.any(axis=0)
    for marker in markers:
        if marker.title in table.header.names:
            codes = read_numbers(table, table.header.names.index(marker.title), mark)
            bad = codes <= 0 if marker.good is None else np.abs(codes - marker.good) > 0
            hidden, rejected = hidden | (bad & marker.hides), rejected | (bad & (not marker.hides))
    if markers:
        rejected |= np.isnan(values).any(axis=0)
    return hidden, rejected & ~hidden


def mended(
    values: np.ndarray, hidden: np.ndarray, rejected: np.ndarray, lone_masks: bool
) -> np.ndarray:
    """Missing where hidden or rejected, but a rejected vector between two good ones is their mean.

    Every hole would otherwise swallow the fluid that passes it. The last axes are y and x. With
    `lone_masks`, a hidden vector with at most one other beside it is taken as rejected.
    """
    if lone_masks and hidden.any():
        beside = sum(sum(_opposite(hidden.astype(int), line, 0)) for line in _LINES)
        from scipy.ndimage import binary_dilation

        body = binary_dilation(hidden & (beside > 1), np.ones((1,) * (hidden.ndim - 2) + (3, 3)))
        rejected = rejected | (hidden & ~body)
    values = np.where(hidden | rejected, np.nan, values)
    if rejected.any():
        means = np.array([sum(_opposite(values, line, np.nan)) / 2 for line in _LINES])
        with np.errstate(invalid="ignore"):
            filled = np.nansum(means, axis=0) / np.isfinite(means).sum(axis=0)
        values = np.where(rejected, filled, values)
    return values


def _opposite(values: np.ndarray, line: tuple[int, int], edge: float) -> list[np.ndarray]:
    """Each node's two neighbours along a line."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2, constant_values=edge)
    ny, nx = values.shape[-2:]
    starts = ((1 + sign * line[0], 1 + sign * line[1]) for sign in (1, -1))
    return [padded[..., j : j + ny, i : i + nx] for j, i in starts]


def v_is_reversed(velocity: np.ndarray, axes: tuple[np.ndarray, ...], title: str, log: Log) -> bool:
    """Whether v points up while y counts down an image's rows, or the other way about."""
    if min(velocity.shape[-2:]) < 8:
        return False
    along = [np.gradient(velocity[k], axes[k], axis=-1 - k).ravel() for k in range(2)]
    known = np.isfinite(along[0] + along[1])
    if known.sum() < 50:
        return False
    # A few wild vectors must not decide.
    tamed = [np.clip(each[known], *np.quantile(each[known], (0.01, 0.99))) for each in along]
    if any(each.std() <= 0.01 * np.abs(each).mean() for each in tamed):
        return False
    correlation = np.corrcoef(tamed)[0, 1]
    if correlation > _REVERSED:
        log.note(
            "Reversed v: the flow conserves area only so, as when y points down an image and v "
            f"points up. To keep it as it is, give --columns 'v={title}'."
        )
    elif correlation > _DOUBTFUL:
        log.note(
            "The flow would come nearer to conserving area with v reversed. If y points down an "
            f"image and v points up, give --columns 'v=-{title}'."
        )
    return bool(correlation > _REVERSED)
