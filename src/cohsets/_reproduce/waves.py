"""Example 2 and section 5.5: the waves on the cylinder before they are made to mix."""

import numpy as np

import cohsets as cs
from cohsets._reproduce import drawing
from cohsets._reproduce.drawing import BLUE, GREEN, GREY, ORANGE
from cohsets._reproduce.record import Record

_PHASE_SPEED = 0.25


def run(record: Record) -> None:
    _trajectories(record)
    wave = cs.systems.travelling_wave()

    def drift(points: np.ndarray, time: float) -> np.ndarray:
        """Displacement in the frame of the wave."""
        moved = wave.advect(points, (0, time), time_step=0.01)[1] - [_PHASE_SPEED * time, 0]
        return (moved - points + np.pi) % (2 * np.pi) - np.pi

    x, y, pi = np.arcsin(0.25), np.arccos(0.25), np.pi
    saddles = np.array([(x, 0), (pi - x, 0), (pi + x, pi), (2 * pi - x, pi)])
    centres = np.array([(pi / 2, y), (3 * pi / 2, pi - y)])
    still = np.abs(drift(np.vstack([saddles, centres]), 1)).max(axis=1) < 1e-9
    record.exact("Travelling wave: printed fixed points that move with the wave", 6, still.sum())

    title = "The travelling wave in its own frame, with its saddles and centres"
    with record.figure(10, "travelling_wave", title, panel=(7.5, 3.8)) as (axes,):
        points = wave.grid((28, 14)).centres
        axes.quiver(*points.T, *drift(points, 1e-3).T, color=GREY)
        across, up = np.meshgrid(np.linspace(0, 2 * pi, 400), np.linspace(0, pi, 202)[1:-1])
        stream = np.sin(across) * np.sin(up) - 0.25 * up
        axes.contour(across, up, stream, [-0.25 * pi, 0], colors="black", linestyles="solid")
        axes.plot(*saddles.T, "o", color=ORANGE, clip_on=False, zorder=3)
        axes.plot(*centres.T, "o", color=BLUE)
        drawing.cylinder(axes)


def _trajectories(record: Record) -> None:
    starts = np.array([(1.5, 1.0), (3.0, 1.5), (5.0, 2.2)])
    times = np.linspace(0, 30, 1501).tolist()
    paths = cs.systems.lorenz_wave().advect(starts, times, time_step=0.02)
    title = "Three trajectories of the Lorenz-driven wave, from time 0 (dots) to 30"
    with record.figure(4, "lorenz_wave", title, panel=(7.5, 3.8)) as (axes,):
        for path, colour in zip(paths.transpose(1, 0, 2), (BLUE, ORANGE, GREEN), strict=True):
            seams = np.flatnonzero(np.abs(np.diff(path[:, 0])) > np.pi) + 1
            axes.plot(*np.insert(path, seams, np.nan, axis=0).T, color=colour, linewidth=1)
            axes.plot(*path[0], "o", color=colour)
        drawing.cylinder(axes)
