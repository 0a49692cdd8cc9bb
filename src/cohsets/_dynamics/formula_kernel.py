"""The kernel that steps points through traced formulas."""

import functools
from collections.abc import Callable

from cohsets._compile.trace import Program
from cohsets._compile.vector import Kernel, Value
from cohsets._dynamics.runge_kutta import STAGES, Stepper, wrapped

_CHUNK = 256  # points that go through all the steps together, within the L1 cache


@functools.lru_cache(maxsize=256)
def formula_kernel(
    programs: tuple[Program, ...], periodic: tuple[bool, ...], discrete: bool, dtype: str
) -> Callable[..., None]:
    """Advance `points` (a row of `count` per axis) in place by `steps` steps.

    Each stage has a row of `width` numbers in `table`, its Runge-Kutta coefficients and then
    its constants, and the index of its program in `which`. `seams` has (low, period) per axis.
    """
    kernel = Kernel(
        dtype, 4,
        points="real", count="int", steps="int",
        table="real", width="int", which="int32", seams="real",
    )  # fmt: skip
    ndim, stages, seams = len(periodic), 1 if discrete else STAGES, kernel["seams"]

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
            rates=[kernel.scratch(_CHUNK * (STAGES - 1)) for _ in range(ndim)],
            stride=_CHUNK,
        )
        stepper.begin(fold)
        with kernel.loop(0, kernel["steps"] * stages, stages) as step:
            with kernel.loop(0, stages) as stage:
                for index, program in enumerate(programs):
                    with kernel.when(kernel["which"][step + stage].compare("==", index)):
                        _emit_stage(stepper, program, step, stage, discrete)
            stepper.end_step(fold)
    return kernel.compile()


def _emit_stage(
    stepper: Stepper, program: Program, step: Value, stage: Value, discrete: bool
) -> None:
    kernel = stepper.kernel
    row = kernel["table"] + (step + stage) * kernel["width"]
    columns = {operands[0] for name, *operands in program.steps if name == "constant"}
    constants = {column: kernel.broadcast(row[STAGES + column]) for column in sorted(columns)}
    coefficients = [row[j] for j in range(STAGES)]
    with kernel.loop(0, stepper.count, kernel.lanes) as at:
        values = program.emit([array[at] for array in stepper.trial], constants.__getitem__)
        if discrete:
            for trial, value in zip(stepper.trial, values, strict=True):
                trial[at] = value
        else:
            stepper.absorb(at, stage, values, coefficients)
