"""Explicit SIMD vectors for Numba, which does not keep a tile of sums in registers by itself.

The vectors are LLVM's portable ones, so the same kernels compile for AVX-512, AVX2 and NEON.
Nothing here checks bounds: callers pad their buffers.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model


def _native_lanes() -> int:
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


LANES = _native_lanes()
IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self, kind: str) -> None:
        self.kind = kind
        super().__init__(name=f"vector {kind}")


_IR_KINDS: dict[str, Any] = {}  # Numba pickles its types, so they hold only a name


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_KINDS[numba_type.kind])


def vectors_of(kind: Any) -> tuple[Any, Any, Any]:
    """Numba's type for LLVM's vectors of this `kind`, and their `load` and `store`."""
    _IR_KINDS[str(kind)], vector = kind, _VectorType(str(kind))

    def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        """The vector from `array.flat[index]` on, in a contiguous array."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, signature, args), align=1)

        return vector(array, types.intp), emit

    @intrinsic
    def store(_: Any, array: Any, index: Any, value: Any) -> Any:
        """Write the vector `value` from `array.flat[index]` on."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            builder.store(args[2], address(context, builder, signature, args), align=1)

        return types.void(array, types.intp, vector), emit

    return vector, load, store


_vector, load, store = vectors_of(IR_VECTOR)


def broadcast(builder: Any, value: Any, lanes: int = LANES) -> Any:
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type] * 3)
    name = f"llvm.fmuladd.v{LANES}f32" if a.type == IR_VECTOR else "llvm.fmuladd.f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0])

    return _vector(types.float32), emit


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    """`a + b`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return _vector(_vector, _vector), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, of vectors lane by lane, or of numbers as float32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return multiply_add(builder, *args)

    kind = _vector if a == _vector else types.float32
    return kind(kind, kind, kind), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), IR_VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(0), args[0]], fastmath=("reassoc",))

    return types.float32(_vector), emit


@intrinsic
def look_up(_: Any, table: Any, starts: Any, places: Any) -> Any:
    """`table[int(starts) + int(places)]` lane by lane, and 0 where `places` is negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        whole, zero = ir.VectorType(ir.IntType(32), LANES), IR_VECTOR(None)
        index = builder.add(builder.fptosi(args[1], whole), builder.fptosi(args[2], whole))
        # llvmlite has no `gep` for a vector of indices.
        wide = ir.VectorType(ir.IntType(64), LANES)
        base = broadcast(builder, builder.ptrtoint(data, wide.element))
        distance = builder.shl(builder.sext(index, wide), wide([2] * LANES))
        addresses = builder.inttoptr(builder.add(base, distance), ir.VectorType(data.type, LANES))
        wanted = builder.fcmp_ordered(">=", args[2], zero)
        kind = ir.FunctionType(IR_VECTOR, [addresses.type, ir.IntType(32), wanted.type, IR_VECTOR])
        name = f"llvm.masked.gather.v{LANES}f32.v{LANES}p0"
        gather = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(gather, [addresses, ir.IntType(32)(4), wanted, zero])

    return _vector(table, _vector, _vector), emit


@intrinsic
def pick(_: Any, values: Any, places: Any) -> Any:
    """`values[int(places) % LANES]` lane by lane. With AVX2, LLVM makes one shuffle of it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, picked = ir.VectorType(ir.IntType(32), LANES), IR_VECTOR(None)
        index = builder.and_(builder.fptosi(args[1], whole), whole([LANES - 1] * LANES))
        for lane in map(whole.element, range(LANES)):
            value = builder.extract_element(args[0], builder.extract_element(index, lane))
            picked = builder.insert_element(picked, value, lane)
        return picked

    return _vector(_vector, _vector), emit


WINDOW = 2 * LANES if LANES == 16 else 0  # the numbers that one AVX-512 shuffle chooses from


@intrinsic
def look_up_near(_: Any, table: Any, start: Any, places: Any) -> Any:
    """`look_up` from one `start`, of `places` below WINDOW. It is many times as fast."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, zero = ir.VectorType(ir.IntType(32), LANES), IR_VECTOR(None)
        if not WINDOW:
            return zero
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        pair = builder.bitcast(builder.gep(data, [args[1]]), IR_VECTOR.as_pointer())
        low, high = (builder.load(builder.gep(pair, [args[1].type(i)]), align=4) for i in (0, 1))
        kind = ir.FunctionType(IR_VECTOR, [IR_VECTOR, whole, IR_VECTOR])
        name = "llvm.x86.avx512.vpermi2var.ps.512"
        shuffle = cgutils.get_or_insert_function(builder.module, kind, name)
        found = builder.call(shuffle, [low, builder.fptosi(args[2], whole), high])
        return builder.select(builder.fcmp_ordered(">=", args[2], zero), found, zero)

    return _vector(table, types.intp, _vector), emit


@intrinsic
def use_full_width(_: Any) -> Any:
    """Let the calling function's plain loops fill a vector. LLVM stops at 256 bits by itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # llvmlite's own `add` refuses any attribute that it does not know.
        set.add(builder.function.attributes, f'"prefer-vector-width"="{32 * LANES}"')

    return types.void(), emit


@intrinsic
def _item(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return types.float32(array, types.intp), emit


@njit
def spread(array: Any, index: int) -> Any:
    """`array.flat[index]` in every lane."""
    return splat(_item(array, index))


# A tile is 4 x 3 vectors of sums. With its operands it just fits AVX2's 16 registers.
ROWS, COLUMNS = 4, 3


@njit
def zero_tile() -> Any:
    row = (splat(0), splat(0), splat(0))
    return row, row, row, row


@njit
def _add_scaled(row: Any, scale: Any, b: Any) -> Any:
    return fma(scale, b[0], row[0]), fma(scale, b[1], row[1]), fma(scale, b[2], row[2])


@njit
def add_outer(tile: Any, a: Any, b: Any) -> Any:
    """`tile[i][j] + a[i] * b[j]` for ROWS vectors `a` and COLUMNS vectors `b`."""
    return (
        _add_scaled(tile[0], a[0], b),
        _add_scaled(tile[1], a[1], b),
        _add_scaled(tile[2], a[2], b),
        _add_scaled(tile[3], a[3], b),
    )
