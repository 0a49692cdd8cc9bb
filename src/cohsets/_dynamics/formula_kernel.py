"""The kernel that steps points through traced formulas."""

import functools
from collections.abc import Callable

from cohsets._compile.trace import Program
from cohsets._compile.vector import Kernel, Value
from cohsets._dynamics.runge_kutta import Stepper, wrapped

_CHUNK = 512  # points that go through all the steps together, within the L1 cache


@functools.lru_cache(maxsize=256)
def formula_kernel(
    programs: tuple[Program, ...], periodic: tuple[bool, ...], discrete: bool, dtype: str
) -> Callable[..., None]:
    """Advance `points` (a row of `count` per axis) in place by `steps` steps.

    Each stage has a row of `width` numbers in `table`, its two Runge-Kutta coefficients and then
    its constants, and the index of its program in `which`. `seams` has (low, period) per axis.
    """
    kernel = Kernel(
        dtype, 4,
        points="real", count="int", steps="int",
        table="real", width="int", which="int32", seams="real",
    )  # fmt: skip
    ndim, stages, seams = len(periodic), 1 if discrete else 4, kernel["seams"]

    def fold(values: list[Value]) -> list[Value]:
        return [
            wrapped(x, seams[2 * axis], seams[2 * axis + 1]) if periodic[axis] else x
            for axis, x in enumerate(values)
        ]

    with kernel.loop(0, kernel["count"], _CHUNK) as first:
        points = kernel["points"].by(kernel.lanes) + first
        stepper = Stepper(
            kernel,
            kernel.call("smin", kernel["count"] - first, _CHUNK),
            state=[points + axis * kernel["count"] for axis in range(ndim)],
            trial=[kernel.scratch(_CHUNK) for _ in range(ndim)],
            total=[kernel.scratch(_CHUNK) for _ in range(ndim)],
        )
        stepper.begin()
        with kernel.loop(0, kernel["steps"] * stages, stages) as step:
            with kernel.loop(step, step + stages) as stage:
                for index, program in enumerate(programs):
                    with kernel.when(kernel["which"][stage].compare("==", index)):
                        _emit_stage(stepper, program, stage, discrete)
            stepper.end_step(fold)
    return kernel.compile()


def _emit_stage(stepper: Stepper, program: Program, stage: Value, discrete: bool) -> None:
    kernel = stepper.kernel
    row = kernel["table"] + stage * kernel["width"]
    columns = {step[1] for step in program.steps if step[0] == "constant"}
    constants = {column: kernel.broadcast(row[2 + column]) for column in sorted(columns)}
    coefficients = [row[0], row[1]]
    with kernel.loop(0, stepper.count, kernel.lanes) as at:
        values = program.emit([array[at] for array in stepper.trial], constants.__getitem__)
        if discrete:
            for total, value in zip(stepper.total, values, strict=True):
                total[at] = value
        else:
            stepper.absorb(at, values, coefficients)
