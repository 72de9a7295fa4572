"""Short vectors as values inside kernels, where one instruction works on many lanes.

A vector holds floats, int32s or truths, one to a lane. Arithmetic, comparisons, `abs`, `min`,
`max`, `math.sqrt` and `math.copysign` work lane by lane, and a plain number stands for itself in
every lane, as the vector's own type. So one formula serves numbers and vectors alike, if it
chooses with `where`. Vectors of int32s have no division, root or sign functions.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

Vector = Any
Real = Any
"""A number, or a vector of them."""

_ROUNDING = ("nsz", "contract")  # Without "reassoc": sums are taken as written.


class VectorType(types.Type):
    def __init__(self, dtype: types.Type, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(VectorType)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def where(condition: Any, if_true: Real, if_false: Real) -> Real:
    return if_true if condition else if_false


def anywhere(condition: Any) -> bool:
    """Whether the condition holds in any lane."""
    return bool(condition)


def truncated(vector: Vector) -> Vector:
    """As int32s, rounded toward zero."""
    raise TypeError("Vectors exist only inside kernels.")


def total(vector: Vector) -> float:
    """The sum over the lanes."""
    raise TypeError("Vectors exist only inside kernels.")


def spread(context: Any, builder: Any, value: Any, given: types.Type, vector: VectorType) -> Any:
    """The code for a number in every lane. A vector stays as it is."""
    if isinstance(given, VectorType):
        return value
    nothing = ir.Constant(context.get_value_type(vector), ir.Undefined)
    number = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(nothing, number, ir.IntType(32)(0))
    return shuffle(builder, first, nothing, [0] * vector.lanes)


def shuffle(builder: Any, one: Any, other: Any, picks: Sequence[int]) -> Any:
    """The code that picks lanes from two vectors laid end to end."""
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(picks))([*picks]))


def _is_real(value: Any) -> bool:
    return not isinstance(value.type.element, ir.IntType)


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return call


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if _is_real(a):
            return getattr(builder, f"f{name}")(a, b, flags=_ROUNDING)
        return getattr(builder, name)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return (builder.fcmp_ordered if _is_real(a) else builder.icmp_signed)(sign, a, b)

    return emit


def extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_comparison(sign)(builder, a, b), a, b)


def _define(function: Any, operands: int, emit: Callable[..., Any], gives: Any = None) -> None:
    """Teach numba a function of vectors. Its result has their element type, or `gives`."""

    def common(*given: types.Type) -> Any:
        vectors = {kind for kind in given if not isinstance(kind, types.Number | types.Boolean)}
        vector = vectors.pop() if len(vectors) == 1 else None
        return vector if isinstance(vector, VectorType) else None

    def result(*given: types.Type) -> VectorType | None:
        vector = common(*given)
        return vector and VectorType(gives or vector.dtype, vector.lanes)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(spread(context, builder, *pair, vector) for pair in pairs))

    if operands == 1:
        type_callable(function)(lambda context: lambda a: result(a))
        lower_builtin(function, VectorType)(lower)
    else:
        type_callable(function)(lambda context: lambda a, b: result(a, b))
        for kinds in [(VectorType, VectorType), (VectorType, types.Any), (types.Any, VectorType)]:
            lower_builtin(function, *kinds)(lower)


for _name, _emit in {
    "add": _arithmetic("add"),
    "sub": _arithmetic("sub"),
    "mul": _arithmetic("mul"),
    "truediv": _arithmetic("div"),
    "and": ir.IRBuilder.and_,
    "or": ir.IRBuilder.or_,
}.items():
    _define(getattr(operator, f"__{_name}__"), 2, _emit)
    _define(getattr(operator, f"__i{_name}__"), 2, _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _comparison(_sign), types.boolean)
_define(min, 2, extreme("<"))
_define(max, 2, extreme(">"))
_define(math.copysign, 2, _llvm("copysign"))
_define(math.sqrt, 1, _llvm("sqrt"))
_define(abs, 1, _llvm("fabs"))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(
    truncated,
    1,
    lambda builder, a: builder.fptosi(a, ir.VectorType(ir.IntType(32), a.type.count)),
    types.int32,
)


@type_callable(where)
def _type_where(context: Any) -> Any:
    def result(condition: Any, if_true: Any, if_false: Any) -> Any:
        for kind in (if_true, if_false):
            if isinstance(kind, VectorType):
                return kind
        if isinstance(condition, VectorType):
            return VectorType(types.float32, condition.lanes)
        return context.unify_types(if_true, if_false)

    return result


@lower_builtin(where, types.Any, types.Any, types.Any)
def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, choices = signature.return_type, zip(values[1:], signature.args[1:], strict=True)
    if isinstance(kind, VectorType):
        return builder.select(values[0], *(spread(context, builder, *c, kind) for c in choices))
    return builder.select(values[0], *(context.cast(builder, *c, kind) for c in choices))


type_callable(anywhere)(lambda context: lambda condition: types.boolean)


@lower_builtin(anywhere, types.Any)
def _anywhere(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = ir.IntType(getattr(signature.args[0], "lanes", 1))
    return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))


type_callable(total)(lambda context: lambda vector: vector.dtype)


@lower_builtin(total, VectorType)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (vector,) = values
    while (lanes := vector.type.count) > 1:
        halves = range(lanes // 2), range(lanes // 2, lanes)
        low, high = (shuffle(builder, vector, vector, list(half)) for half in halves)
        vector = _arithmetic("add")(builder, low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))
