"""Sixteen network states at once: a travel time is a row of sixteen lanes, one for each state."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16
NO_PATH_MS = 2**30 - 1
"""About 298 hours. Two of these add up without overflowing 32 bits."""


def _relax(_: Any, out: Any, i: Any, left: Any, j: Any, right: Any, k: Any) -> Any:
    """Compile ``out[i] = minimum(out[i], left[j] + right[k])`` to vector instructions.

    The arrays are C-ordered int32 with ``LANES`` columns. Written as a loop, this stays scalar,
    because the compiler cannot rule out that the rows overlap.
    """
    if any(array != types.Array(types.int32, 2, "C") for array in (out, left, right)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.IntType(32), LANES)

        def row(position: int) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            rows = builder.bitcast(array.data, vector.as_pointer())
            return builder.gep(rows, [arguments[position + 1]], source_etype=vector)

        old, a, b = (builder.load(row(position), align=4, typ=vector) for position in (0, 2, 4))
        total = builder.add(a, b)
        builder.store(
            builder.select(builder.icmp_signed("<", total, old), total, old), row(0), align=4
        )

    return types.void(out, types.int64, left, types.int64, right, types.int64), generate


relax = intrinsic(_relax)
