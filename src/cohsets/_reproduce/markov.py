"""Examples 3 and 4: maps with a Markov partition, whose Ulam matrices are exact."""

import numpy as np

import cohsets as cs
from cohsets._reproduce import drawing
from cohsets._reproduce.record import Record

# Three times the printed matrices, row by row.
_SINGLE = ("110100 111000 111000 001011 000111 000111",)
_PERIODIC = (
    "000111 000111 011100 111000 111000 100011",
    "001110 010101 110001 110001 101010 001110",
    "000111 100011 100011 111000 011100 011100",
)
_POSITIVE = ("111000", "001110", "100011")
_POINTS = 99  # a multiple of the slope, so that each third of a box gets equally many


def run(record: Record) -> None:
    single, periodic = cs.systems.single_map(), cs.systems.periodic_maps()
    root = np.sqrt([2, 233]) * [[1], [-1]]
    (function,) = _example(record, "Single map", single, _SINGLE, (1 + root[:, 0]) / 3)
    functions = _example(record, "Periodic maps", periodic, _PERIODIC, (13 + root[:, 1]) / 54)

    with record.figure(
        5, "single_map", "A Markov map and its second eigenfunction", (1, 2)
    ) as axes:
        drawing.graph(axes[0], single, 0, "$T$")
        drawing.steps(axes[1], function, "$f_2$", function > 0)
    with record.figure(
        6, "periodic_maps", "The three maps of the period", (1, 3), (3, 3.3)
    ) as axes:
        for k, panel in enumerate(axes):
            drawing.graph(panel, periodic, k, f"$T_{k + 1}$")
    with record.figure(7, "periodic_functions", "Periodic Oseledets functions", (1, 3)) as axes:
        for k, panel in enumerate(axes):
            drawing.steps(panel, functions[k], rf"$f_2(\sigma^{k}\omega)$", functions[k] > 0)


def _example(
    record: Record, name: str, maps: cs.Map, printed: tuple[str, ...], values: np.ndarray
) -> np.ndarray:
    grid, matrices = maps.grid(6), []
    for k, rows in enumerate(printed):
        matrices.append(cs.ulam(maps, grid, (k, k + 1), points_per_box=_POINTS).matrix)
        equal = np.isclose(3 * matrices[k].toarray(), [_digits(row) for row in rows.split()])
        record.exact(f"{name}: entries of matrix {k + 1} that are as printed", 36, equal.sum())
    found = cs.eigenfunctions(matrices, 3, order="modulus")
    for j, value in enumerate([1, *values]):
        record.exact(f"{name}: eigenvalue L{j + 1}", value, found.values[j])
    functions = found.functions[:, :, 1] * np.sign(found.functions[0, 0, 1])
    for k, function in enumerate(functions):
        equal = (function > 0) == _digits(_POSITIVE[k])
        record.exact(f"{name}: boxes where f2 at time {k} has the printed sign", 6, equal.sum())
    return functions


def _digits(row: str) -> list[int]:
    return [int(digit) for digit in row]
