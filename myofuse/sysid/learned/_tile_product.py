"""The product of small single-precision matrices, for compiled loops.

A recurrence multiplies matrices so small that BLAS spends longer packing them than multiplying.
This keeps a tile of the result in vector registers instead, which numba cannot be asked to do but
through LLVM. LLVM fits the vectors to whatever processor it runs on.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

ROWS, LANES = 8, 16
"""A product's rows must be a multiple of `ROWS`, and its columns of `LANES`."""


@intrinsic  # type: ignore[untyped-decorator]
def add_product(_: Any, c: Any, a: Any, b: Any) -> Any:
    """Do ``c += a @ b`` on C-contiguous float32 matrices. Shapes are not checked."""
    if not all(m.dtype == types.float32 and m.ndim == 2 and m.layout == "C" for m in (c, a, b)):
        return None
    return types.void(c, a, b), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    c, a, b = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    rows, depth = cgutils.unpack_tuple(builder, a.shape)
    columns = builder.extract_value(b.shape, 1)
    vector, index = ir.VectorType(ir.FloatType(), LANES), rows.type
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
    )

    def at(matrix: Any, row: Any, width: Any, column: Any) -> Any:
        return builder.gep(matrix.data, [builder.add(builder.mul(row, width), column)])

    def lanes(matrix: Any, row: Any, column: Any) -> Any:
        return builder.bitcast(at(matrix, row, columns, column), vector.as_pointer())

    sums = [cgutils.alloca_once(builder, vector) for _ in range(ROWS)]
    with (
        cgutils.for_range_slice(builder, index(0), rows, index(ROWS)) as (top, _),
        cgutils.for_range_slice(builder, index(0), columns, index(LANES)) as (left, _),
    ):
        tile = [(builder.add(top, index(i)), total) for i, total in enumerate(sums)]
        for row, total in tile:
            builder.store(builder.load(lanes(c, row, left), align=4), total)
        with cgutils.for_range(builder, depth) as loop:
            right = builder.load(lanes(b, loop.index, left), align=4)
            for row, total in tile:
                factor = builder.load(at(a, row, depth, loop.index))
                factor = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
                factor = builder.shuffle_vector(factor, factor, everywhere)
                terms = [factor, right, builder.load(total)]
                builder.store(builder.call(multiply_add, terms), total)
        for row, total in tile:
            builder.store(builder.load(total), lanes(c, row, left), align=4)
