"""Vector instructions over blocks of 32 wavelengths, with 16-bit costs that saturate.

Numba's own vectoriser spends more on entering a loop this short than on running it, so these emit
the vector operations directly. LLVM lowers them to whatever the processor has.

A block of labels is two vectors: the cost of reaching a node, and the owner of the last cell on the
way there. A block of cells is three: the cost if the previous cell had the same owner, the cost
otherwise, and the owner. Only the second includes ejecting the owner, so an ejection is paid for
once, however long the overlap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from waveplane.algorithms.compiled import Array

LANES = 32
LABEL_BLOCK = 2 * LANES
CELL_BLOCK = 3 * LANES
MAX_COST = 0xFFFF
"""Costs saturate at this value, which means closed or unreachable."""

_intrinsic: Any = intrinsic
_WORD, _INDEX = ir.IntType(16), ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, LANES)


def aligned(size: int, fill: int) -> Array:
    """An array of costs whose vectors do not straddle cache lines."""
    buffer = np.full(size + LANES, fill, np.uint16)
    skip = -buffer.ctypes.data % (2 * LANES) // 2
    return buffer[skip : skip + size]


class _Emitter:
    """Writes the instructions for one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder, self.arguments = builder, arguments
        self._context, self._types = context, signature.args

    def address(self, array: int, offset: int, vector: int) -> Any:
        """The address of a vector in a block. `array` and `offset` index the call's arguments."""
        builder = self.builder
        view = self._context.make_array(self._types[array])
        first = builder.gep(
            view(self._context, builder, self.arguments[array]).data, [self.arguments[offset]]
        )
        return builder.gep(builder.bitcast(first, _VECTOR.as_pointer()), [_INDEX(vector)])

    def load(self, array: int, offset: int, vector: int) -> Any:
        return self.builder.load(self.address(array, offset, vector), align=2)

    def store(self, value: Any, array: int, offset: int, vector: int) -> None:
        self.builder.store(value, self.address(array, offset, vector), align=2)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [_VECTOR] * len(values))
        full_name = f"llvm.{name}.v{LANES}i16"
        module = self.builder.module
        function = module.globals.get(full_name) or ir.Function(module, kind, full_name)
        return self.builder.call(function, values)

    def cross(self, label: Any, last: Any, cells: int, offset: int) -> tuple[Any, Any]:
        """A label's cost and owner once it has crossed a block of cells."""
        onward, entering, owner = (self.load(cells, offset, vector) for vector in range(3))
        cost = self.builder.select(self.builder.icmp_unsigned("==", owner, last), onward, entering)
        return self.call("uadd.sat", _VECTOR, label, cost), owner


def _generator(emit: Callable[[_Emitter], Any]) -> Callable[..., Any]:
    return lambda *call: emit(_Emitter(*call))


def _relax(code: _Emitter) -> None:
    labels, tail, head, cells, fibre, other_fibre = range(6)
    cost, owner = code.cross(code.load(labels, tail, 0), code.load(labels, tail, 1), cells, fibre)
    if len(code.arguments) > other_fibre:
        cost, _ = code.cross(cost, owner, cells, other_fibre)
    better = code.builder.icmp_unsigned("<", cost, code.load(labels, head, 0))
    for vector, value in enumerate((cost, owner)):
        kept = code.builder.select(better, value, code.load(labels, head, vector))
        code.store(kept, labels, head, vector)


def _declare_relax(_: Any, labels: Any, tail: Any, head: Any, cells: Any, fibre: Any) -> Any:
    return types.void(labels, types.intp, types.intp, cells, types.intp), _generator(_relax)


def _declare_relax_both(
    _: Any, labels: Any, tail: Any, head: Any, cells: Any, fibre: Any, other_fibre: Any
) -> Any:
    signature = types.void(labels, types.intp, types.intp, cells, types.intp, types.intp)
    return signature, _generator(_relax)


def _declare_reset_labels(_: Any, labels: Any, offset: Any) -> Any:
    def emit(code: _Emitter) -> None:
        code.store(ir.Constant(_VECTOR, [MAX_COST] * LANES), 0, 1, 0)

    return types.void(labels, types.intp), _generator(emit)


def _declare_min_label(_: Any, labels: Any, offset: Any) -> Any:
    def emit(code: _Emitter) -> Any:
        smallest = code.call("vector.reduce.umin", _WORD, code.load(0, 1, 0))
        return code.builder.zext(smallest, ir.IntType(64))

    return types.int64(labels, types.intp), _generator(emit)


relax: Callable[[Array, int, int, Array, int], None] = _intrinsic(_declare_relax)
"""Improve the labels at `head` by those at `tail`, over one block of cells."""
relax_both: Callable[[Array, int, int, Array, int, int], None] = _intrinsic(_declare_relax_both)
"""As `relax`, for a duplex lightpath that takes both fibres of a pair."""
reset_labels: Callable[[Array, int], None] = _intrinsic(_declare_reset_labels)
"""Mark a block of labels as not reached."""
min_label: Callable[[Array, int], int] = _intrinsic(_declare_min_label)
"""The lowest cost in a block of labels."""
