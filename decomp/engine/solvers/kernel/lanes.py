"""Teach Numba a vector type, so that a loop written for one program runs on several at once.

A value of the type has one number in each *lane*, and arithmetic on it is one SIMD instruction. No
operation is reordered or fused, so a lane's result does not depend on the other lanes.
"""

import operator
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

Lanes = Any  # in annotations: one number for each lane
ALIGNMENT = 64  # bytes: a vector that straddles two cache lines takes twice as long to load


def compiled(function: Callable[..., Any]) -> Any:
    """Numba keeps the code beside its source or, if that is read-only, in the user's own cache."""
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # it can write to neither
        return numba.njit(function, error_model="numpy")


def compiled_by_width(function: Callable[..., Any]) -> Any:
    """For a function whose second argument is a tuple of arrays of lanes. Each width is cached
    under its own name, or workers that compile two at once could give one the other's file."""

    @cache
    def variant(itemsize: int) -> Any:
        own = FunctionType(function.__code__, function.__globals__)
        own.__qualname__ += f"_{itemsize // 8}"
        return compiled(own)

    return lambda *arguments: variant(arguments[1][0].itemsize)(*arguments)


# For loops that only compiled code calls.
_INNER: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True}
inner, inlined = numba.njit(**_INNER), numba.njit(forceinline=True, **_INNER)


def zeros(chunks: int, lengths: list[int], width: int) -> list[Any]:
    """Arrays by (chunk, entry) whose field `lanes` has `width` numbers."""
    dtype = np.dtype([("lanes", float, (width,))])
    size = chunks * sum(lengths) * dtype.itemsize
    raw = np.zeros(size + ALIGNMENT, np.uint8)
    whole, first, arrays = raw[-raw.ctypes.data % ALIGNMENT :][:size].view(dtype), 0, []
    for length in lengths:
        arrays.append(whole[first : (first := first + chunks * length)].reshape(chunks, length))
    return arrays


def where(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Lane by lane. This and the next two exist only in compiled code."""
    raise NotImplementedError


def total(values: Lanes) -> float:
    raise NotImplementedError


def lane(values: Lanes, index: int) -> float:
    raise NotImplementedError


class _Type(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"{type(self).__name__}({width})")


class Vector(_Type):
    """A plain number converts to it, and is then the same in every lane."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


class Mask(_Type):
    """What a comparison of vectors gives."""


class Pointer(_Type):
    """To one chunk of an array. Its indices are not checked."""


for _kind, _stored in {
    Vector: lambda kind: kind.vector,
    Mask: lambda kind: ir.VectorType(ir.IntType(1), kind.width),
    Pointer: lambda kind: kind.vector.as_pointer(),
}.items():
    register_model(_kind)(
        lambda manager, kind, stored=_stored: models.PrimitiveModel(manager, kind, stored(kind))
    )


@lower_cast(types.Number, Vector)
def _broadcast(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    value, vector = context.cast(builder, value, source, types.float64), target.vector(None)
    for index in range(target.width):
        vector = builder.insert_element(vector, value, ir.IntType(32)(index))
    return vector


def _chunk(_: Any, arrays: Any, index: Any) -> Any:
    """From a named tuple of arrays that `zeros` made, the same tuple of one chunk of each."""
    pointer = Pointer(arrays[0].dtype.size // 8)
    result = types.NamedUniTuple(pointer, len(arrays), arrays.instance_class)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            offset = builder.mul(values[1], builder.extract_value(array.strides, 0))
            pointers.append(
                cgutils.pointer_add(builder, array.data, offset, pointer.vector.as_pointer())
            )
        return context.make_tuple(builder, result, pointers)

    return result(arrays, types.intp), emit


chunk: Any = intrinsic(_chunk)


def _define(function: Any, result: Any, operands: tuple[Any, ...], emit: Any) -> None:
    """Let `function` take these types. `emit` writes its instructions."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            widths = [each.width for each in given if isinstance(each, _Type)]
            if not widths or len(given) != len(operands):
                return None
            wanted = [x(widths[0]) if isinstance(x, type) else x for x in (result, *operands)]
            return wanted[0](*wanted[1:])

    lower_builtin(function, *operands)(lambda _, builder, __, values: emit(builder, *values))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _total(builder: Any, values: Any) -> Any:
    terms = [builder.extract_element(values, ir.IntType(32)(k)) for k in range(values.type.count)]
    while half := len(terms) // 2:
        terms = list(map(builder.fadd, terms[:half], terms[half:]))
    return terms[0]


def _store(builder: Any, pointer: Any, index: Any, value: Any) -> None:
    builder.store(value, builder.gep(pointer, [index]), align=8)


_B, _PAIR = ir.IRBuilder, (Vector, Vector)
for _name, _emit in {"add": _B.fadd, "sub": _B.fsub, "mul": _B.fmul, "truediv": _B.fdiv}.items():
    for _spelling in (_name, f"i{_name}"):
        _define(getattr(operator, _spelling), Vector, _PAIR, _emit)
_define(operator.neg, Vector, (Vector,), _B.fneg)
_define(operator.gt, Mask, _PAIR, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define(max, Vector, _PAIR, _larger)
_define(min, Vector, _PAIR, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(abs, Vector, (Vector,), lambda b, x: _larger(b, x, b.fneg(x)))
_define(where, Vector, (Mask, *_PAIR), _B.select)
_define(total, types.float64, (Vector,), _total)
_define(lane, types.float64, (Vector, types.intp), _B.extract_element)
_define(
    operator.getitem, Vector, (Pointer, types.intp), lambda b, p, k: b.load(b.gep(p, [k]), align=8)
)
_define(operator.setitem, types.none, (Pointer, types.intp, Vector), _store)
