"""A numba type for a fixed number of float32 values that stay in vector registers.

Numba vectorises loops over arrays, but then each neuron's state goes through memory at every step. With
this type a kernel holds a tile of values in local variables. LLVM splits it into whatever vectors the
processor has. ``+ - * /`` round as scalar float32 does and are never fused, so a lane's result does not
depend on how many lanes there are.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class _LanesType(types.Type):
    """The numba type of a vector of ``width`` float32 lanes."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.width))  # type: ignore[no-untyped-call]


def _define_operator(function: Callable[[Any, Any], Any], instruction: str) -> None:
    def typer(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, _LanesType) and left == right else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    type_callable(function)(typer)
    lower_builtin(function, _LanesType, _LanesType)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _vector(width).as_pointer()), [args[1]])


def _is_flat_float32(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def load_and_splat(width: int) -> tuple[Any, Any]:
    """Make ``load`` and ``splat`` for vectors of ``width`` lanes. Other operations infer the width."""

    def load(typing_context: Any, array: Any, row: Any) -> Any:
        """Row ``row`` of a contiguous float32 array seen as ``[rows, width]``. Bounds are not checked."""

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, width), align=4)

        return (_LanesType(width)(array, types.intp), lower) if _is_flat_float32(array) else None

    def splat(typing_context: Any, value: Any) -> Any:
        """The same float32 in every lane."""

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.insert_element(_vector(width)(None), args[0], ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

        return _LanesType(width)(types.float32), lower

    return intrinsic(load), intrinsic(splat)


def _store(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a vector to row ``row`` of a contiguous float32 array seen as ``[rows, width]``."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, value.width), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), lower) if _is_flat_float32(array) else None


def _if_above(typing_context: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``value > limit``, and ``otherwise`` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return value(value, value, value, value), lower


def _if_at_most(typing_context: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``value <= limit``, and ``otherwise`` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", args[0], args[1]), args[2], args[3])

    return value(value, value, value, value), lower


def _multiply_add(typing_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend``, fused where the processor can.

    Fusing changes the rounding, so use it for gradients but never for membrane potentials.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(vector := _vector(left.width), [vector] * 3)
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fmuladd.v{left.width}f32")
        return builder.call(function, args)

    return left(left, left, left), lower


def _square_root(typing_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function_type = ir.FunctionType(vector := _vector(value.width), [vector])
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.sqrt.v{value.width}f32")
        return builder.call(function, args)

    return value(value), lower


def _total(typing_context: Any, value: Any) -> Any:
    """The sum of all lanes, whose number is a power of two. Halves are added, so every processor rounds alike."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        summed, width = args[0], value.width
        while width := width // 2:
            places = (ir.VectorType(ir.IntType(32), width)(list(range(s, s + width))) for s in (0, width))
            summed = builder.fadd(*(builder.shuffle_vector(summed, summed, half) for half in places))
        return builder.extract_element(summed, ir.IntType(32)(0))

    return types.float32(value), lower


store: Any = intrinsic(_store)
if_above: Any = intrinsic(_if_above)
if_at_most: Any = intrinsic(_if_at_most)
multiply_add: Any = intrinsic(_multiply_add)
square_root: Any = intrinsic(_square_root)
total: Any = intrinsic(_total)
