"""Explicit SIMD vectors for Numba, and the decorators that compile our kernels.

Every operation is spelled out, fused multiply-adds included, and no fast-math flag is set.
LLVM maps a vector to whatever registers the CPU has, so the bits of a result are the same
with SSE, AVX2, AVX-512 or NEON.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from rwpipe.errors import RwpipeError
from rwpipe.numerics.compiled import numba_adapter

Vec = Any
"""A vector of float64 or uint64. It exists only inside compiled code."""

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()

if numba.config.DISABLE_JIT:
    raise RwpipeError(
        "NUMBA_DISABLE_JIT or a .numba_config.yaml switches Numba off, and sampling needs it; "
        "remove that setting, and start Python again"
    )


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile an entry point and cache it on disk."""
    # Numba's cache ignores edits to the files that a kernel calls into; the name does not.
    function.__qualname__ += f"_{numba_adapter.cache_key(_SOURCES)}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    numba_adapter.cache_on_disk(compiled)
    return compiled


def inlined(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a helper that kernels call."""
    always = {"forceinline": True, "error_model": "numpy", **numba_adapter.NO_PYTHON_WRAPPER}
    return numba.njit(**always, **options)(function)


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile an entry point that allocates nothing.

    It counts no references to arrays, which would double a short loop's time.
    """
    return kernel(function, **numba_adapter.NO_REFERENCE_COUNTS)


def bare_inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that allocates nothing, and so counts no references to arrays."""
    return inlined(function, **numba_adapter.NO_REFERENCE_COUNTS)


class VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"{dtype}x{width}")

    @property
    def llvm(self) -> Any:
        element = ir.DoubleType() if self.dtype == types.float64 else ir.IntType(64)
        return ir.VectorType(element, self.width)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.width)(None))


def _lanewise(kinds: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """Signature and code of an operation whose scalar operands are broadcast."""
    vector = next(kind for kind in kinds if isinstance(kind, VectorType))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    return vector(*kinds), generate


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        shape = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{vector.count}f64"
        function = builder.module.globals.get(full_name)
        if function is None:
            function = ir.Function(builder.module, shape, full_name)
        return builder.call(function, values)

    return emit


def _define_operator(symbol: Any, on_floats: str, on_integers: str) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        is_float = isinstance(left.type.element, ir.DoubleType)
        return getattr(builder, on_floats if is_float else on_integers)(left, right)

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _lanewise((left, right), emit)

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def resolve(left: Any, right: Any) -> Any:
        if isinstance(left, VectorType) or isinstance(right, VectorType):
            return lambda left, right: apply(left, right)
        return None


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", "udiv")
_define_operator(operator.and_, "", "and_")
_define_operator(operator.or_, "", "or_")
_define_operator(operator.xor, "", "xor")
_define_operator(operator.lshift, "", "shl")
_define_operator(operator.rshift, "", "lshr")


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding."""
    return _lanewise((a, b, c), _llvm_function("fma"))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise((value,), _llvm_function("sqrt"))


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Clamp each lane; NaN stays NaN."""

    def emit(builder: Any, value: Any, low: Any, high: Any) -> Any:
        value = builder.select(builder.fcmp_ordered(">", low, value), low, value)
        return builder.select(builder.fcmp_ordered("<", high, value), high, value)

    return _lanewise((value, low, high), emit)


@intrinsic
def if_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, and `otherwise` in the rest."""

    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    return _lanewise((left, right, then, otherwise), emit)


@intrinsic
def any_below(_: Any, left: Any, right: Any) -> Any:
    """Whether left < right in any lane of these two vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(left.width))
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(left, right), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule on a tuple of coefficients, highest degree first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = [builder.extract_value(values[1], at) for at in range(len(coefficients))]
        total, *rest = (_broadcast(context, builder, c, types.float64, x) for c in scalars)
        for coefficient in rest:
            total = _llvm_function("fma")(builder, total, values[0], coefficient)
        return total

    return x(x, coefficients), generate


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """Read the bits of a float64 vector as uint64, or the other way round."""
    other = VectorType(types.uint64 if value.dtype == types.float64 else types.float64, value.width)
    return other(value), lambda _, builder, __, values: builder.bitcast(values[0], other.llvm)


def _address(context: Any, builder: Any, kind: Any, values: Any, vector: VectorType) -> Any:
    data = context.make_array(kind)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    """`width` consecutive entries of a C-contiguous array, from a flat offset."""
    if array.layout != "C" or not isinstance(width, types.IntegerLiteral):
        return None
    vector = VectorType(array.dtype, width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, vector), align=8)

    return vector(array, types.intp, width), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector into a C-contiguous array, at a flat offset."""
    if array.layout != "C" or array.dtype != value.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values, value), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate
