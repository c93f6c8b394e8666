"""Vector registers for numba.

A *pack* is one number of an `Algebra` in each lane of a vector register: a register for the real and one for the
imaginary part of every component. The functions here exist in compiled code alone and become straight-line vector
instructions. Left to itself the compiler cannot keep such sums in registers.

Packs are read from and written to flat arrays, with no bounds check: register j is at `start + j * stride`. The
array's type, float32 or float64, sets the precision and with it the number of lanes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from .algebra import Algebra


def _register_bytes() -> int:
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 32
    return 64 if features.get("avx512f") else 32 if features.get("avx") else 16


REGISTER_BYTES = _register_bytes()
SINGLE_LANES = REGISTER_BYTES // 4
DOUBLE_LANES = REGISTER_BYTES // 8
_intrinsic: Callable[..., Callable[..., Any]] = intrinsic  # callers leave out the first argument, numba's context


class _AlgebraType(types.Dummy):
    """An algebra is part of a numba kernel's signature, so that each gets code of its own."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        super().__init__(repr(algebra))


class _PackType(types.Type):
    def __init__(self, components: int, bits: int) -> None:
        self.components, self.bits = components, bits
        super().__init__(f"Pack({components}, float{bits})")


def _register(bits: int, lanes: int = 0) -> ir.VectorType:
    return ir.VectorType(ir.FloatType() if bits == 32 else ir.DoubleType(), lanes or 8 * REGISTER_BYTES // bits)


register_model(_AlgebraType)(models.OpaqueModel)
_type_of = cache(_AlgebraType)
typeof_impl.register(Algebra)(lambda value, _: _type_of(value))
unbox(_AlgebraType)(lambda _, __, c: NativeValue(c.context.get_dummy_value()))


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _PackType) -> None:
        super().__init__(manager, pack, ir.ArrayType(_register(pack.bits), 2 * pack.components))


def _registers(builder: Any, pack: Any) -> list[Any]:
    return [builder.extract_value(pack, j) for j in range(pack.type.count)]


def _splat(builder: Any, scalar: Any, register: ir.VectorType) -> Any:
    first = builder.insert_element(ir.Constant(register, None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), register.count), None))


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _add_complex_product(builder: Any, total: list[Any], k: int, a: list[Any], b: list[Any]) -> None:
    real = _multiply_add(builder, a[0], b[0], total[2 * k])
    total[2 * k] = _multiply_add(builder, builder.fneg(a[1]), b[1], real)
    total[2 * k + 1] = _multiply_add(builder, a[1], b[0], _multiply_add(builder, a[0], b[1], total[2 * k + 1]))


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, count: int, register: Any) -> list[Any]:
    """Pointers to `count` registers, from the numba types and the values of (array, start, stride)."""
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    start, stride = (context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2))
    places = (builder.add(start, builder.mul(stride, stride.type(j))) for j in range(count))
    return [builder.bitcast(builder.gep(data, [place]), register.as_pointer()) for place in places]


def _loader(side: str) -> Callable[..., Any]:
    def load(_: Any, algebra: Any, array: Any, start: Any, stride: Any) -> Any:
        pack = _PackType(getattr(algebra.algebra, side), array.dtype.bitwidth)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            register = _register(pack.bits)
            places = _addresses(context, builder, signature.args[1:], args[1:], 2 * pack.components, register)
            return cgutils.pack_array(builder, [builder.load(place, align=4, typ=register) for place in places])

        return pack(algebra, array, start, stride), generate

    return _intrinsic(load)


load = _loader("right")  # load(algebra, array, start, stride): a right operand or a result
load_left = _loader("left")  # likewise, a left operand


@_intrinsic
def zeros(_: Any, algebra: Any, like: Any) -> Any:
    """A result of zero, with the precision of the array `like`."""
    pack = _PackType(algebra.algebra.right, like.dtype.bitwidth)
    return pack(algebra, like), lambda context, *_: ir.Constant(context.get_value_type(pack), None)


@_intrinsic
def store(_: Any, array: Any, start: Any, stride: Any, pack: Any) -> Any:
    """Write `pack` to an array of its own precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = _registers(builder, args[3])
        places = _addresses(context, builder, signature.args, args, len(values), values[0].type)
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=4)

    return (types.void(array, start, stride, pack), generate) if array.dtype.bitwidth == pack.bits else None


@_intrinsic
def accumulate(_: Any, array: Any, start: Any, stride: Any, weight: Any, pack: Any) -> Any:
    """Add weight × pack, in double precision, to a float64 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = _registers(builder, args[4])
        wide = _register(64, values[0].type.count)
        factor = _splat(builder, args[3], wide)
        places = _addresses(context, builder, signature.args, args, len(values), wide)
        for value, place in zip(values, places, strict=True):
            value = value if pack.bits == 64 else builder.fpext(value, wide)
            builder.store(_multiply_add(builder, factor, value, builder.load(place, align=8, typ=wide)), place, align=8)

    return (types.void(array, start, stride, types.float64, pack), generate) if array.dtype.bitwidth == 64 else None


@_intrinsic
def scaled(_: Any, factor: Any, pack: Any) -> Any:
    """factor × pack, for a real factor."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = _registers(builder, args[1])
        spread = _splat(builder, args[0], values[0].type)
        return cgutils.pack_array(builder, [builder.fmul(spread, value) for value in values])

    return pack(getattr(types, f"float{pack.bits}"), pack), generate


@_intrinsic
def add_scaled(_: Any, total: Any, real: Any, imaginary: Any, pack: Any) -> Any:
    """total + (real + i imaginary) × pack."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, values = _registers(builder, args[0]), _registers(builder, args[3])
        factor = [_splat(builder, part, values[0].type) for part in args[1:3]]
        for k in range(pack.components):
            _add_complex_product(builder, sums, k, factor, values[2 * k : 2 * k + 2])
        return cgutils.pack_array(builder, sums)

    scalar = getattr(types, f"float{pack.bits}")
    return total(total, scalar, scalar, pack), generate


@_intrinsic
def add_product(_: Any, algebra: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left × right, in `algebra`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, a, b = (_registers(builder, pack) for pack in args[1:])
        for k, m, n in algebra.algebra.terms:
            _add_complex_product(builder, sums, k, a[2 * m : 2 * m + 2], b[2 * n : 2 * n + 2])
        return cgutils.pack_array(builder, sums)

    return total(algebra, total, left, right), generate


def _counter(side: str) -> Callable[..., Any]:
    def count(_: Any, algebra: Any) -> Any:
        return types.intp(algebra), lambda context, *_: context.get_constant(
            types.intp, 2 * getattr(algebra.algebra, side)
        )

    return _intrinsic(count)


registers = _counter("right")  # registers(algebra): how many a result takes, as a compile-time constant
left_registers = _counter("left")
