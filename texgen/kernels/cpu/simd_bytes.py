"""Explicit SIMD vectors of bytes, called runs. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

RUN = 32
_IR_RUN = ir.VectorType(ir.IntType(8), RUN)


class _RunType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"uint8x{RUN}")


@register_model(_RunType)
class _RunModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_RUN)


_run = _RunType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR_RUN.as_pointer())


@intrinsic
def load_run(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + RUN]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return _run(array, types.intp), emit


@intrinsic
def store_run(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index : index + RUN] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=1)

    return types.void(array, types.intp, _run), emit


@intrinsic
def run_of(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_IR_RUN(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), RUN)(None))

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
