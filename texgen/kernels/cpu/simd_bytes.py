"""Explicit SIMD vectors of bytes, called runs. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from texgen.kernels.cpu.simd import broadcast, vectors_of

RUN = 32
_IR_RUN = ir.VectorType(ir.IntType(8), RUN)
_run, load_run, store_run = vectors_of(_IR_RUN)


@intrinsic
def run_of(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0], RUN)

    return _run(types.uint8), emit


@intrinsic
def either(_: Any, a: Any, b: Any) -> Any:
    """`a | b`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.or_(*args)

    return _run(_run, _run), emit


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """`max(a, b)`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_unsigned(">", *args), *args)

    return _run(_run, _run), emit


@intrinsic
def where_less(_: Any, a: Any, b: Any, value: Any) -> Any:
    """`value` where `a < b`, and 0 elsewhere. Both must be below 128."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("<", *args[:2]), args[2], _IR_RUN(None))

    return _run(_run, _run, _run), emit
