"""Write SIMD kernels as ordinary arithmetic.

A `Kernel` is an LLVM function under construction, and operators on its `Value`s append
instructions to it. Vector width is explicit, so speed does not hang on an auto-vectoriser.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from cohsets._compile.machine import MachineCode, vector_bytes

BYTE, INT16, INT32, INT64 = map(ir.IntType, (8, 16, 32, 64))
_POINTER = ir.PointerType()


def _element(kind: ir.Type) -> ir.Type:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _mangled(kind: ir.Type) -> str:
    prefix = f"v{kind.count}" if isinstance(kind, ir.VectorType) else ""
    return prefix + str(_element(kind).intrinsic_name)


def _arithmetic(real: str, integer: str, swap: bool = False) -> Callable[[Value, Any], Value]:
    def operator(self: Value, other: Any) -> Value:
        a, b = self.kernel.unify(*((other, self) if swap else (self, other)))
        if self.is_real:  # "contract" fuses a * b + c; NaN and infinity keep their meaning
            return self.like(getattr(self.kernel.ir, real)(a, b, flags=("contract",)))
        return self.like(getattr(self.kernel.ir, integer)(a, b))

    return operator


def _comparison(symbol: str) -> Callable[[Value, Any], Value]:
    return lambda self, other: self.compare(symbol, other)


class Value:
    """A scalar or a vector. Python numbers and scalars are broadcast to meet it."""

    def __init__(self, kernel: Kernel, raw: ir.Value) -> None:
        self.kernel, self.raw = kernel, raw

    def like(self, raw: ir.Value) -> Value:
        return Value(self.kernel, raw)

    @property
    def is_real(self) -> bool:
        return not isinstance(_element(self.raw.type), ir.IntType)

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", swap=True)
    __and__, __or__, __xor__ = (
        _arithmetic("", "and_"),
        _arithmetic("", "or_"),
        _arithmetic("", "xor"),
    )
    __floordiv__ = _arithmetic("", "udiv")  # of integers that are not negative
    __lshift__ = _arithmetic("", "shl")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __neg__(self) -> Value:
        return self.like(self.kernel.ir.fneg(self.raw))

    def __abs__(self) -> Value:
        return self.kernel.call("fabs", self)

    def __invert__(self) -> Value:
        return self ^ True

    def compare(self, symbol: str, other: Any) -> Value:
        build = self.kernel.ir
        real = build.fcmp_unordered if symbol == "!=" else build.fcmp_ordered
        compare = real if self.is_real else build.icmp_signed
        return self.like(compare(symbol, *self.kernel.unify(self, other)))

    def _retyped(self, element: ir.Type) -> ir.Type:
        kind = self.raw.type
        return ir.VectorType(element, kind.count) if isinstance(kind, ir.VectorType) else element

    def to(self, element: ir.Type) -> Value:
        """Convert the number: reals truncate to integers, and integers change width."""
        build, kind = self.kernel.ir, self._retyped(element)
        if self.is_real:
            return self.like(build.fptosi(self.raw, kind))
        narrower = element.width < _element(self.raw.type).width
        return self.like((build.trunc if narrower else build.sext)(self.raw, kind))

    def bits(self) -> Value:
        """The same bits, read as an integer if this is real and as a real if it is not."""
        element = ir.IntType(self.kernel.real_bits) if self.is_real else self.kernel.real
        return self.like(self.kernel.ir.bitcast(self.raw, self._retyped(element)))

    def shuffle(self, other: Value, lanes: Sequence[int]) -> Value:
        mask = ir.Constant(ir.VectorType(INT32, len(lanes)), list(lanes))
        return self.like(self.kernel.ir.shuffle_vector(self.raw, other.raw, mask))

    def reduce(self, operation: str) -> Value:
        """Fold the lanes with one of LLVM's reductions, such as "fmin"."""
        kind = self.raw.type
        name = f"llvm.vector.reduce.{operation}.{_mangled(kind)}"
        return self.kernel.call_named(name, kind.element, [self.raw])


class Array:
    """A pointer. Indexing moves vectors of `width` elements, or scalars if `width` is None."""

    def __init__(self, kernel: Kernel, raw: ir.Value, element: ir.Type, width: int | None) -> None:
        self.kernel, self.raw, self.element, self.width = kernel, raw, element, width
        self._unit = element if width is None else ir.VectorType(element, width)

    def __add__(self, offset: Any) -> Array:
        return Array(self.kernel, self._address(offset), self.element, self.width)

    def past_bytes(self, count: Value) -> Array:
        raw = (Array(self.kernel, self.raw, BYTE, None) + count).raw
        return Array(self.kernel, raw, self.element, self.width)

    def by(self, width: int | None) -> Array:
        return Array(self.kernel, self.raw, self.element, width)

    def _address(self, offset: Any, inbounds: bool = True) -> ir.Value:
        index = self.kernel.index(offset).raw
        return self.kernel.ir.gep(self.raw, [index], inbounds=inbounds, source_etype=self.element)

    def prefetch(self, offset: Any) -> None:
        """Ask for the cache line of this element, which may lie beyond the array's end."""
        address, to_read, keep, as_data = self._address(offset, inbounds=False), 0, 3, 1
        hints = map(INT32, (to_read, keep, as_data))
        self.kernel.call_named("llvm.prefetch.p0", ir.VoidType(), [address, *hints])

    def __getitem__(self, offset: Any) -> Value:
        loaded = self.kernel.ir.load(self._address(offset), align=1, typ=self._unit)
        return Value(self.kernel, loaded)

    def __setitem__(self, offset: Any, value: Any) -> None:
        self.kernel.ir.store(self.kernel.coerce(value, self._unit), self._address(offset), align=1)


class Kernel:
    """A function of named arguments: "int", or arrays of "real" or "int16" to "int64".

    A vector fills `registers` of the processor's; their independent work hides its latency.
    """

    def __init__(self, dtype: Any, registers: float = 1, /, **arguments: str) -> None:
        self.real_bits = 8 * np.dtype(dtype).itemsize
        self.real = ir.FloatType() if self.real_bits == 32 else ir.DoubleType()
        self.lanes = int(registers * 8 * vector_bytes()) // self.real_bits
        elements = {"real": self.real, "int16": INT16, "int32": INT32, "int64": INT64}
        types = [INT64 if k == "int" else _POINTER for k in arguments.values()]
        self._module = ir.Module()
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), types), "kernel")
        self._entry = ir.IRBuilder(function.append_basic_block())
        self._body = function.append_basic_block()
        self.ir = ir.IRBuilder(self._body)
        self._arguments: dict[str, Any] = {}
        for (name, kind), raw in zip(arguments.items(), function.args, strict=True):
            if kind == "int":
                self._arguments[name] = Value(self, raw)
            else:
                raw.add_attribute("noalias")
                self._arguments[name] = Array(self, raw, elements[kind], None)

    def __getitem__(self, name: str) -> Any:
        return self._arguments[name]

    def compile(self) -> MachineCode:
        self._entry.branch(self._body)
        self.ir.ret_void()
        arrays = [isinstance(argument, Array) for argument in self._arguments.values()]
        return MachineCode(str(self._module), "kernel", arrays)

    def coerce(self, value: Any, kind: ir.Type) -> ir.Value:
        if not isinstance(value, Value):
            number = int(value) if isinstance(_element(kind), ir.IntType) else float(value)
            value = Value(self, ir.Constant(_element(kind), number))
        if not isinstance(kind, ir.VectorType) or isinstance(value.raw.type, ir.VectorType):
            return value.raw
        if isinstance(value.raw, ir.Constant):
            return ir.Constant(kind, [value.raw] * kind.count)
        first = Value(self, self.ir.insert_element(kind(ir.Undefined), value.raw, INT32(0)))
        return first.shuffle(first, [0] * kind.count).raw

    def unify(self, *values: Any) -> list[ir.Value]:
        kinds = [value.raw.type for value in values if isinstance(value, Value)]
        widest = max(kinds, key=lambda kind: isinstance(kind, ir.VectorType))
        return [self.coerce(value, widest) for value in values]

    def index(self, value: Any) -> Value:
        return value.to(INT64) if isinstance(value, Value) else Value(self, INT64(value))

    def broadcast(self, value: Any) -> Value:
        """A full vector of reals."""
        return Value(self, self.coerce(value, ir.VectorType(self.real, self.lanes)))

    def call_named(self, name: str, result: ir.Type, arguments: list[ir.Value]) -> Value:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = self._module.globals.get(name) or ir.Function(self._module, signature, name)
        return Value(self, self.ir.call(function, arguments))

    def call(self, intrinsic: str, *values: Any) -> Value:
        """An LLVM intrinsic whose arguments and result share one type, such as "sqrt"."""
        raws = self.unify(*values)
        return self.call_named(f"llvm.{intrinsic}.{_mangled(raws[0].type)}", raws[0].type, raws)

    def where(self, condition: Value, yes: Any, no: Any) -> Value:
        if not (isinstance(yes, Value) or isinstance(no, Value)):
            yes = self.broadcast(yes)
        return Value(self, self.ir.select(condition.raw, *self.unify(yes, no)))

    def scratch(self, count: int, element: ir.Type | None = None) -> Array:
        """Room for `count` elements on the stack, indexed by whole vectors."""
        element = element or self.real
        raw = self._entry.alloca(element, size=count)
        raw.align, raw.type = 64, _POINTER  # llvmlite types it unless a setting says otherwise
        return Array(self, raw, element, self.lanes)

    def array_at(self, address: Value, element: ir.Type) -> Array:
        return Array(self, self.ir.inttoptr(address.raw, _POINTER), element, None)

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        """Like `for index in range(start, stop, step)`."""
        build = self.ir
        first, end = self.index(start), self.index(stop)
        before = build.block
        test, body, after = (build.append_basic_block() for _ in range(3))
        build.branch(test)
        build.position_at_end(test)
        index = Value(self, build.phi(INT64))
        index.raw.add_incoming(first.raw, before)
        build.cbranch((index < end).raw, body, after)
        build.position_at_end(body)
        yield index
        index.raw.add_incoming((index + step).raw, build.block)
        build.branch(test)
        build.position_at_end(after)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        with self.ir.if_then(condition.raw):
            yield
