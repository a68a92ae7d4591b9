"""Explicit SIMD vectors of 16-bit integers, two to a lane. Nothing here checks bounds."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from texgen.kernels.cpu.simd import COLUMNS, IR_VECTOR, LANES, ROWS

Shorts = NDArray[np.int16]

SHORTS = 2 * LANES
_WHOLE = ir.IntType(32)


def _at(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(ir.IntType(16), count)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def store_rounded(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the LANES floats `value` as the nearest integers, from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # Adding this leaves the integer in a float's low bits, whatever the float is.
        shifted = builder.fadd(args[2], IR_VECTOR([1.5 * 2**23] * LANES))
        bits = builder.bitcast(shifted, ir.VectorType(_WHOLE, LANES))
        place = _at(context, builder, signature.args[0], args[0], args[1], LANES)
        builder.store(builder.trunc(bits, ir.VectorType(ir.IntType(16), LANES)), place, align=2)

    return types.void(array, types.intp, value), emit


@intrinsic
def dots(_: Any, a: Any, b: Any, starts: Any, length: Any, gap: Any) -> Any:
    """The dot products, row by row, of the ROWS rows of `a` with COLUMNS columns from `b`.

    A column has two parts of `length`: one from its place in `starts`, and one `gap` further on.
    The products must fit 32 bits. On x86, one instruction takes SHORTS of them.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half, word = args[3], args[3].type
        lanes, wide = ir.VectorType(_WHOLE, LANES), ir.VectorType(_WHOLE, SHORTS)
        sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(ROWS * COLUMNS)]

        def read(which: int, index: Any) -> Any:
            place = _at(context, builder, signature.args[which], args[which], index, SHORTS)
            return builder.sext(builder.load(place, align=2), wide)

        for part in range(2):
            rows = [builder.mul(half, word(2 * i + part)) for i in range(ROWS)]
            skip = builder.mul(args[4], word(part))
            columns = [builder.add(s, skip) for s in cgutils.unpack_tuple(builder, args[2])]
            with cgutils.for_range_slice(builder, word(0), half, word(SHORTS)) as (k, _):
                right = [read(1, builder.add(column, k)) for column in columns]
                for i, row in enumerate(rows):
                    left = read(0, builder.add(row, k))
                    for total, other in zip(sums[i * COLUMNS :], right, strict=False):
                        products = builder.mul(left, other)
                        even, odd = (
                            builder.shuffle_vector(
                                products, products, lanes([*range(j, SHORTS, 2)])
                            )
                            for j in (0, 1)
                        )
                        pairs = builder.add(even, odd)
                        builder.store(builder.add(builder.load(total), pairs), total)
        kind, name = ir.FunctionType(_WHOLE, [lanes]), f"llvm.vector.reduce.add.v{LANES}i32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        totals = [builder.call(reduce, [builder.load(total)]) for total in sums]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.int32, ROWS * COLUMNS)(a, b, starts, types.intp, types.intp), emit
