"""Sections 5.5.1 and 7.3: the mixing flow on the cylinder."""

import logging
from typing import Any

import numpy as np

import cohsets as cs
from cohsets._reproduce import drawing
from cohsets._reproduce.drawing import BLUE, GREEN, GREY, ORANGE
from cohsets._reproduce.record import Record

_log = logging.getLogger("cohsets")
_OURS = "Cylinder flow with our parameters"
_WINDOW, _LEAD, _LATER = 80, 40, 10
_FULL, _QUICK = ((240, 120), 400), ((120, 60), 100)  # boxes, and points per box
_TIME_STEP = 0.1
_PRINTED_TIME_STEP = 0.01  # the printed clock runs up to a hundred times faster than time
_PRINTED_VALUES = ("1.1100", "0.9691", "0.9676")
_PRINTED_SETS = {1: ("0.9605", "0.0043", "0.0052"), -1: ("0.9599", "-0.0040", "-0.0051")}
_COLOURS = {1: ORANGE, -1: BLUE}


def run(record: Record, full: bool) -> None:
    shape, points = _FULL if full else _QUICK
    _log.info("Cylinder flow as printed")
    printed = cs.systems.cylinder_flow(printed=True)
    coarse = printed.grid([count // 2 for count in shape])
    name = f"Cylinder flow as printed ({coarse.size} boxes)"
    _plain_values(record, name, printed, coarse, points // 4, _PRINTED_TIME_STEP)

    flow = cs.systems.cylinder_flow()
    grid = flow.grid(shape)
    _log.info("%s: plain singular values on %d boxes", _OURS, grid.size)
    _plain_values(record, f"{_OURS} ({grid.size} boxes)", flow, grid, points, _TIME_STEP)

    _log.info("%s: Oseledets functions at times 0 and %d", _OURS, _LATER)
    options: dict[str, Any] = {"points_per_box": points, "time_step": _TIME_STEP}
    found = cs.oseledets(flow, grid, (0, _LATER), window=_WINDOW, lead=_LEAD, count=3, **options)
    for j, value in enumerate(np.exp(_WINDOW * found.exponents[0, 1:]), 2):
        record.ours(f"{_OURS}: weighted singular value {j}", value)
    record.ours(f"{_OURS}: equivariance error of f2", found.equivariance_errors[0, 1])
    # Symmetry leaves the sign to rounding; fixing it gives every run the same colours.
    functions = found.functions[:, :, 1]
    functions = functions * np.sign(functions[0] @ np.sin(grid.centres[:, 0]))

    _log.info("%s: coherent sets", _OURS)
    _push_forward(record, flow, grid, functions, options)
    pairs = {s: cs.coherent_family(functions, found.matrices, grid, sign=s) for s in (1, -1)}
    _thresholds(record, functions, pairs)
    _images(record, flow, grid, pairs)
    _dispersal(record, flow, grid, pairs)


def _plain_values(
    record: Record, name: str, flow: cs.Flow, grid: cs.Grid, points: int, time_step: float
) -> None:
    times = (-_LEAD, _WINDOW - _LEAD)
    matrix = cs.ulam(flow, grid, times, points_per_box=points, time_step=time_step).matrix
    for j, value in enumerate(cs.modes(matrix, 3, weighted=False).values):
        record.rounded(f"{name}: plain singular value {j + 1}", _PRINTED_VALUES[j], value)


def _push_forward(
    record: Record, flow: cs.Flow, grid: cs.Grid, functions: np.ndarray, options: dict[str, Any]
) -> None:
    times = np.linspace(0, _LATER, 5).tolist()
    panels = {"(a) $f_2$ at $t = 0$": functions[0]}
    matrices = cs.ulam(flow, grid, times, **options).matrices
    for letter, time, matrix in zip("bcde", times[1:], matrices, strict=True):
        carried = matrix @ functions[0] / matrix.sum(axis=1).clip(1e-300)
        panels[f"({letter}) pushed forward to $t = {time:g}$"] = carried
    panels[f"(f) $f_2$ found independently at $t = {_LATER}$"] = functions[1]
    cosine = carried @ functions[1] / np.linalg.norm(carried) / np.linalg.norm(functions[1])
    record.ours(f"{_OURS}: cosine between f2 pushed forward and found independently", cosine)
    title, limit = "The second Oseledets function is carried by the flow", np.abs(functions).max()
    with record.figure(11, "push_forward", title, (3, 2), (4.8, 2.5)) as axes:
        for panel, (label, values) in zip(axes, panels.items(), strict=True):
            scale = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            image = panel.pcolormesh(*grid.axes, grid.to_array(values).T, **scale)
            drawing.cylinder(panel, label)
        axes[0].figure.colorbar(image, ax=axes, shrink=0.5)


def _thresholds(record: Record, functions: np.ndarray, pairs: dict[int, cs.CoherentFamily]) -> None:
    # The size of the printed thresholds shows that its vectors have unit Euclidean length.
    lengths = np.linalg.norm(functions, axis=1)
    with record.figure(15, "threshold_curves", "Coherence against the threshold") as (axes,):
        for sign, pair in pairs.items():
            symbol, (coherence, *printed) = "+" if sign > 0 else "-", _PRINTED_SETS[sign]
            name, thresholds = f"{_OURS}, set A{symbol}", pair.thresholds / lengths
            record.rounded(f"{name}: coherence", coherence, pair.coherence[0])
            for time, text, value in zip((0, _LATER), printed, thresholds, strict=True):
                record.rounded(f"{name}: threshold at time {time}", text, value)
            record.ours(f"{name}: measure", pair.measure)
            curve = (pair.curve_threshold / lengths[0], pair.curve_coherence)
            axes.plot(*curve, color=_COLOURS[sign], label=f"$A^{symbol}$")
            axes.plot(thresholds[0], pair.coherence[0], "s", color="black", fillstyle="none")
        axes.set(xlabel="$c$, for a vector of unit length", ylabel=r"$\rho$")
        axes.legend()
    loss = 1 - float(_PRINTED_SETS[1][0])
    record.rounded("Cylinder flow: loss that the printed coherence implies", "0.10", loss)


def _sample(grid: cs.Grid, inside: np.ndarray, count: int) -> np.ndarray:
    random = np.random.default_rng(0)
    centres = random.choice(grid.centres[inside], count)
    return centres + grid.box_size * random.uniform(-0.5, 0.5, centres.shape)


def _shade(axes: Any, grid: cs.Grid, inside: np.ndarray, colour: str) -> None:
    cells = grid.to_array(inside * 1.0).T
    axes.contourf(*grid.axes, cells, [0.5, 1.5], colors=colour, alpha=0.25)
    axes.contour(*grid.axes, cells, [0.5], colors="black", linewidths=0.7)


def _images(
    record: Record, flow: cs.Flow, grid: cs.Grid, pairs: dict[int, cs.CoherentFamily]
) -> None:
    title = "The coherent sets, and where sample points from the first ones go (lost ones in black)"
    with record.figure(16, "coherent_sets", title, (3, 2), (4.8, 2.9)) as axes:
        for row, (sign, pair) in enumerate(pairs.items(), 1):
            paths = flow.advect(
                _sample(grid, pair.sets[0], 3000), (0, _LATER), time_step=_TIME_STEP
            )
            lost = ~pair.sets[1][grid.locate(paths[1])]
            for column, inside in enumerate(pair.sets):
                zoom = axes[2 * row + column]
                for panel in (axes[column], zoom):
                    _shade(panel, grid, inside, _COLOURS[sign])
                    for points, colour in ((~lost, _COLOURS[sign]), (lost, "black")):
                        panel.plot(*paths[column, points].T, ".", color=colour, markersize=1)
                drawing.cylinder(axes[column], f"$t = {column * _LATER}$")
                low, high = grid.centres[inside].min(axis=0), grid.centres[inside].max(axis=0)
                xlim, ylim = np.transpose([low - 0.25, high + 0.25])
                label = f"$A^{'+' if sign > 0 else '-'}$ at $t = {column * _LATER}$"
                zoom.set(xlim=xlim, ylim=ylim, aspect="equal", title=label)


def _dispersal(
    record: Record, flow: cs.Flow, grid: cs.Grid, pairs: dict[int, cs.CoherentFamily]
) -> None:
    """Each set against a copy of itself a quarter of the way round the cylinder."""
    times = [0, 10, 20, 30, 40, 50]
    title = "The coherent sets (orange, blue) disperse more slowly than copies beside them"
    with record.figure(17, "dispersal", title, (3, 2), (4.8, 2.6)) as axes:
        for shift, name in ((np.pi / 2, "copies beside the sets"), (0, "coherent sets")):
            near = []
            for sign, pair in pairs.items():
                start = _sample(grid, pair.sets[0], 4000)
                start[:, 0] = (start[:, 0] + shift) % (2 * np.pi)
                paths = flow.advect(start, times, time_step=_TIME_STEP)
                colour = (GREY if sign > 0 else GREEN) if shift else _COLOURS[sign]
                for panel, time, points in zip(axes, times, paths, strict=True):
                    panel.plot(*points.T, ".", color=colour, markersize=1)
                    drawing.cylinder(panel, f"$t = {time}$")
                near.append(_near_centre(paths[-1]))
            quantity = f"{_OURS}: share of the {name} within 1 of their centre at time 50"
            record.ours(quantity, float(np.mean(near)))


def _near_centre(points: np.ndarray) -> float:
    turns = np.exp(1j * points[:, 0])
    offsets = np.angle(turns / turns.mean()), points[:, 1] - points[:, 1].mean()
    return float(np.mean(np.hypot(*offsets) < 1))
