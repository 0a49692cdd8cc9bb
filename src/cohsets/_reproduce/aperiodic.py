"""Example 1 with sections 5.4 and 7.2: four circle maps in an aperiodic order."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

import cohsets as cs
from cohsets._reproduce import drawing
from cohsets._reproduce.drawing import BLUE, GREEN, ORANGE
from cohsets._reproduce.record import Record

_NAME = "Aperiodic maps"
_TERMS = (2, 3, 1, 2, 4, 4, 3, 2, 3, 1, 1, 2, 3, 2, 4, 3, 1, 2, 3, 1, 1)
_LEAKS = np.array([np.pi, 2 * np.sqrt(2), np.sqrt(3), np.exp(1)]) / 40
_TABLE_STARTS = (0.11, 0.12, 0.35, 0.07, 0.35, 0.35)
_TABLE_COHERENCE = ("0.89", "0.87", "0.87", "0.96", "0.90", "0.87")
_TABLE_MEASURE = 0.47
_SAMPLES = 10_000  # per box, to measure given sets to five digits


def run(record: Record) -> None:
    maps, symbols = cs.systems.aperiodic_maps(), cs.drivers.binary_digits()
    grid = maps.grid(100)
    equal = [symbols(k) == term for k, term in enumerate(_TERMS, -10)]
    record.exact(f"{_NAME}: terms of the sequence that are as printed", 21, sum(equal))
    _draw_maps(record, maps)
    _half_circles(record, maps, grid)
    _convergence(record, maps, grid)

    found = cs.oseledets(maps, grid, range(7), window=20, lead=10, weighted=False)
    for j, printed in enumerate(("1.00", "0.84", "0.46")):
        record.rounded(f"{_NAME}: L{j + 1}", printed, np.exp(found.exponents[0, j]))
    functions = found.functions[:, :, 1]
    functions = functions * cs.coherent_family(functions, found.matrices, grid).sign
    record.exact(f"{_NAME}: measure of the set where f2 > 0", 0.5, (functions[0] > 0).mean())
    _pair(record, functions, found, grid)
    _many_points(record, maps, grid)
    family = _family(record, functions, found, grid)
    _table(record, family, maps, grid)
    _draw_family(record, functions, family, maps)


def _draw_maps(record: Record, maps: cs.Map) -> None:
    with record.figure(2, "invariant_halves", "A map with two invariant halves") as (axes,):
        drawing.graph(axes, cs.systems.aperiodic_maps(leaks=(0, 0, 0, 0)), 0, "$H_0$")
        _square(axes, np.array([True, False]), np.array([True, False]))
        _square(axes, np.array([False, True]), np.array([False, True]))
    with record.figure(3, "four_maps", "The four maps", (1, 4), (2.9, 3.0)) as panels:
        for symbol, axes in enumerate(panels, 1):
            drawing.graph(axes, maps, _TERMS.index(symbol) - 10, f"$T_{symbol}$")


def _half_circles(record: Record, maps: cs.Map, grid: cs.Grid) -> None:
    symbols = cs.drivers.binary_digits()

    def half(k: float, x: np.ndarray) -> np.ndarray:
        return (x - 0.25 * (symbols(int(k)) > 2)) % 1 < 0.5

    found = cs.coherence(maps, grid, range(7), half, points_per_box=_SAMPLES)
    for symbol, leak in enumerate(_LEAKS, 1):
        quantity = f"{_NAME}: coherence 1 - 2a of a half circle under T{symbol}"
        record.rounded(quantity, f"{1 - 2 * leak:.4f}", found.steps[_TERMS[10:].index(symbol)])
    record.rounded(f"{_NAME}: least coherence of the half circles", "0.843", found.least)


def _convergence(record: Record, maps: cs.Map, grid: cs.Grid) -> None:
    cocycle = cs.Cocycle.from_dynamics(maps, grid, weighted=False)
    errors = {
        lead: cocycle.equivariance_error(2, window=2 * lead, lead=lead, resolution=0)
        for lead in (*range(1, 20), 80, 200)
    }
    for lead in (5, 10, 19, 80, 200):
        record.ours(f"{_NAME}: equivariance error at N = {lead}", errors[lead])
    with record.figure(9, "equivariance", "Equivariance error, with M = 2N") as (axes,):
        axes.semilogy(range(1, 20), [errors[lead] for lead in range(1, 20)], "o-", color=BLUE)
        axes.set(xlabel="$N$", ylabel=r"$\Delta(N)$", xticks=range(1, 20, 2))


def _pair(record: Record, functions: np.ndarray, found: cs.Oseledets, grid: cs.Grid) -> None:
    pair = cs.coherent_family(functions[:2], found.matrices[:1], grid, sign=1, connected=False)
    record.rounded(f"{_NAME}: coherence of the best pair", "0.890", pair.coherence[0])
    record.rounded(f"{_NAME}: measure of the best pair", "0.47", pair.measure)
    _threshold_range(record, _NAME, functions[0], pair.sets[0])
    other = cs.coherent_family(functions[:2], found.matrices[:1], grid, sign=-1, connected=False)
    with record.figure(12, "best_pair", "The best threshold", (1, 2), (4.2, 3.2)) as (left, right):
        left.plot(pair.curve_threshold, pair.curve_coherence, ".-", color=ORANGE)
        left.plot(other.curve_threshold, other.curve_coherence, ".-", color=BLUE)
        left.legend(["$f_2 > c$", "$f_2 < c$"])
        left.axvline(pair.thresholds[0], color=GREEN, linestyle="--")
        left.set(xlabel="$c$", ylabel=r"$\rho$")
        drawing.steps(right, functions[0], r"$f_2(\omega)$ and $A_\omega$", pair.sets[0])
        right.axhline(pair.thresholds[0], color=GREEN, linestyle="--")


def _threshold_range(record: Record, name: str, function: np.ndarray, inside: np.ndarray) -> None:
    low, high = function[~inside].max(), function[inside].min()
    record.rounded(f"{name}: lowest threshold of the best pair", "-0.352", low)
    record.rounded(f"{name}: highest threshold of the best pair", "-0.176", high)
    record.rounded(f"{name}: middle threshold of the best pair", "-0.264", (low + high) / 2)


def _many_points(record: Record, maps: cs.Map, grid: cs.Grid) -> None:
    """The values that depend on where the test points lie, from nearly exact matrices."""
    name = f"{_NAME} with {_SAMPLES} points per box"
    found = cs.oseledets(
        maps, grid, (0, 1), window=20, lead=10, weighted=False, points_per_box=_SAMPLES
    )
    record.rounded(f"{name}: L3", "0.46", np.exp(found.exponents[0, 2]))
    pair = cs.coherent_family(found.functions[:, :, 1], found.matrices, grid, connected=False)
    _threshold_range(record, name, pair.sign * found.functions[0, :, 1], pair.sets[0])


def _family(
    record: Record, functions: np.ndarray, found: cs.Oseledets, grid: cs.Grid
) -> cs.CoherentFamily:
    above, below = (
        cs.coherent_family(functions, found.matrices, grid, sign=sign, connected=False)
        for sign in (1, -1)
    )
    record.rounded(f"{_NAME}: mean coherence of the best family", "0.891", above.coherence.mean())
    record.rounded(f"{_NAME}: measure of the best family", "0.47", above.measure)
    with record.figure(13, "mean_coherence", "Mean coherence of the six steps") as (axes,):
        axes.plot(above.curve_measure, above.curve_coherence, color=ORANGE, label="$A^+$")
        label = r"$A^-$, of measure $1 - \ell$"
        axes.plot(1 - below.curve_measure, below.curve_coherence, color=BLUE, label=label)
        axes.axvline(above.measure, color=GREEN, linestyle="--")
        axes.set(xlabel=r"$\ell$", ylabel=r"mean $\rho$", xlim=(0, 1))
        axes.legend()
    return cs.coherent_family(functions, found.matrices, grid, sign=1)


def _table(record: Record, family: cs.CoherentFamily, maps: cs.Map, grid: cs.Grid) -> None:
    """Table 1 beside our sets, and its own intervals measured as printed and half a turn on."""
    starts = [np.flatnonzero(s & ~np.roll(s, 1))[0] / grid.size for s in family.sets]
    for k, printed in enumerate(_TABLE_STARTS):
        record.rounded(f"Table 1: start of set {k}", f"{printed:.2f}", starts[k])
    for k, printed in enumerate(_TABLE_STARTS):
        quantity = f"Table 1: start of set {k} less half a turn"
        record.rounded(quantity, f"{printed:.2f}", (starts[k] - 0.5) % 1)
    for k, text in enumerate(_TABLE_COHERENCE):
        record.rounded(f"Table 1: coherence of step {k}", text, family.coherence[k])
    for turn, how in ((0, "as printed"), (0.5, "moved by half a turn")):
        sets = (grid.centres[:, 0] - turn - np.array(_TABLE_STARTS)[:, None]) % 1 < _TABLE_MEASURE
        steps = cs.coherence(maps, grid, range(6), sets, points_per_box=_SAMPLES).steps
        for k, value in enumerate(steps):
            quantity = f"Table 1: coherence of step {k} for its intervals {how}"
            record.rounded(quantity, _TABLE_COHERENCE[k], value)


def _draw_family(
    record: Record, functions: np.ndarray, family: cs.CoherentFamily, maps: cs.Map
) -> None:
    title = "Oseledets functions $f_2$ (M = 20, N = 10), thresholds and coherent sets"
    with record.figure(8, "oseledets_functions", title, (2, 3), (3.4, 2.6)) as panels:
        for k, axes in enumerate(panels):
            drawing.steps(axes, functions[k], f"$k = {k}$", family.sets[k])
            axes.axhline(family.thresholds[k], color=GREEN, linestyle="--")
    title = r"Each map over its coherent sets $A_k \times A_{k+1}$"
    with record.figure(14, "maps_and_sets", title, (2, 3), (3.0, 3.2)) as panels:
        for k, axes in enumerate(panels):
            drawing.graph(axes, maps, k, f"$k = {k}$: $T_{_TERMS[10 + k]}$")
            _square(axes, family.sets[k], family.sets[k + 1])


def _square(axes: Any, before: np.ndarray, after: np.ndarray) -> None:
    inside = np.where(np.outer(after, before), 1, np.nan)
    shade = ListedColormap([ORANGE])
    axes.imshow(inside, shade, alpha=0.25, origin="lower", extent=(0, 1, 0, 1))
