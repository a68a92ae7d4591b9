"""Small matrix products on flat float32 arrays, with any strides. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from texgen.kernels.cpu.compiling import Floats
from texgen.kernels.cpu.simd import IR_VECTOR, broadcast, multiply_add

Layout = tuple[int, int, int]  # of a matrix: its first index, and the steps down and across


def _tile(height: int) -> Any:
    """The code for `height` rows and two vectors of a product, whose sums stay in registers.

    It is written as LLVM's instructions, which compile many times as fast as Numba's tuples.
    If the matrix has only one vector left, that one is computed twice.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        corner, shape = (cgutils.unpack_tuple(builder, value) for value in args[:2])

        def element(matrix: int, row: Any, column: Any, kind: Any) -> Any:
            at = 2 + 2 * matrix
            data = context.make_array(signature.args[at])(context, builder, args[at]).data
            first, down, across = cgutils.unpack_tuple(builder, args[at + 1])
            index = builder.add(builder.mul(row, down), builder.mul(column, across))
            address = builder.gep(data, [builder.add(first, index)])
            return builder.bitcast(address, kind.as_pointer())

        (top, left), one = corner, corner[0].type(1)
        rows = [builder.add(top, top.type(i)) for i in range(height)]
        more = builder.icmp_signed("<", builder.add(left, one), shape[2])
        columns = left, builder.select(more, builder.add(left, one), left)
        out = [element(2, row, column, IR_VECTOR) for row in rows for column in columns]
        sums = [cgutils.alloca_once_value(builder, IR_VECTOR(None)) for _ in out]
        with builder.if_then(args[8]):
            for place, total in zip(out, sums, strict=True):
                builder.store(builder.load(place, align=4), total)
        with cgutils.for_range(builder, shape[1]) as loop:
            pair = [builder.load(element(1, loop.index, j, IR_VECTOR), align=4) for j in columns]
            for i, row in enumerate(rows):
                number = builder.load(element(0, row, loop.index, ir.FloatType()))
                scale = broadcast(builder, number)
                for vector, total in zip(pair, sums[2 * i : 2 * i + 2], strict=True):
                    builder.store(multiply_add(builder, scale, vector, builder.load(total)), total)
        for place, total in zip(out, sums, strict=True):
            builder.store(builder.load(total), place, align=4)

    @intrinsic
    def tile(
        _: Any, corner: Any, shape: Any, a: Any, i: Any, b: Any, j: Any, c: Any, k: Any, add: Any
    ) -> Any:
        return types.void(corner, shape, a, i, b, j, c, k, add), emit

    return tile


_one, _three, _four, _five, _six = map(_tile, (1, 3, 4, 5, 6))


@intrinsic
def multiply(
    _: Any, shape: Any, a: Any, in_a: Any, b: Any, in_b: Any, out: Any, in_out: Any, add: Any
) -> Any:
    """`out = a @ b`, or with `add`, `out += a @ b`. Each matrix is an array and its `Layout`.

    `shape` is (rows, inner, columns). Each element of `b` and `out` is a vector of LANES numbers.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.compile_internal(builder, _multiply, signature, args)

    # With one signature for all callers, Numba does not compile a copy for each constant.
    three = types.UniTuple(types.intp, 3)
    return types.void(three, a, three, b, three, out, three, types.boolean), emit


def _multiply(
    shape: tuple[int, int, int],
    a: Floats,
    in_a: Layout,
    b: Floats,
    in_b: Layout,
    out: Floats,
    in_out: Layout,
    add: bool,
) -> None:
    for column in range(0, shape[2], 2):
        row = 0
        while row < shape[0]:
            # Short tiles wait on their own sums, so the last two share what is left evenly.
            left, corner = shape[0] - row, (row, column)
            height = 6 if left > 10 else (left + 1) // 2 if left > 6 else 1 if left < 3 else left
            if height == 6:
                _six(corner, shape, a, in_a, b, in_b, out, in_out, add)
            elif height == 5:
                _five(corner, shape, a, in_a, b, in_b, out, in_out, add)
            elif height == 4:
                _four(corner, shape, a, in_a, b, in_b, out, in_out, add)
            elif height == 3:
                _three(corner, shape, a, in_a, b, in_b, out, in_out, add)
            else:
                _one(corner, shape, a, in_a, b, in_b, out, in_out, add)
            row += height
