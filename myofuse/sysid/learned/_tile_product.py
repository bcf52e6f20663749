"""The product of small single-precision matrices, for compiled loops.

A recurrence multiplies matrices so small that BLAS spends longer packing them than multiplying.
This keeps a tile of the result in vector registers instead, which numba cannot be asked to do but
through LLVM. LLVM fits the vectors to whatever processor it runs on. That rests on numba's
internals, so it is tried first, and plain loops take its place if a later numba breaks it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from myofuse.signals.errors import warn

ROWS = 8
"""A product's rows must be a multiple of this."""

LANES = 16
"""A product's columns must be a multiple of this."""

_Matrix = NDArray[np.float32]


def add_product(c: _Matrix, a: _Matrix, b: _Matrix) -> None:
    """Do ``c += a @ b`` on C-contiguous matrices. Shapes are not checked."""
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            factor = a[i, k]
            for j in range(b.shape[1]):
                c[i, j] += factor * b[k, j]


def _add_tiles(c: _Matrix, a: _Matrix, b: _Matrix) -> None:
    _tiles(c, a, b)


@overload(add_product, jit_options={"error_model": "numpy"})  # type: ignore[untyped-decorator]
def _compiled(c: _Matrix, a: _Matrix, b: _Matrix) -> Callable[..., None]:
    return _fastest_sound_product()


@cache
def _fastest_sound_product() -> Callable[..., None]:
    a = np.arange(2 * ROWS * 3, dtype=np.float32).reshape(-1, 3)
    b = np.arange(3 * 2 * LANES, dtype=np.float32).reshape(3, -1)
    c = np.ones((len(a), b.shape[1]), np.float32)
    try:
        numba.njit(_add_tiles, no_cfunc_wrapper=True)(c, a, b)
    except Exception:  # internals that have changed can fail in any way
        c[:] = np.nan
    if np.array_equal(c, 1 + a @ b):
        return _add_tiles
    warn(
        f"The fast matrix product does not work with numba {numba.__version__}, so networks will "
        "train more slowly. They are as accurate. A newer myofuse may mend this."
    )
    return add_product


@intrinsic  # type: ignore[untyped-decorator]
def _tiles(_: Any, c: Any, a: Any, b: Any) -> Any:
    if not all(m.dtype == numba.float32 and m.ndim == 2 and m.layout == "C" for m in (c, a, b)):
        return None
    return numba.void(c, a, b), _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir  # type: ignore[import-untyped]
    from numba.core import cgutils

    c, a, b = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args, arguments, strict=True)
    )
    rows, depth = cgutils.unpack_tuple(builder, a.shape)
    columns = builder.extract_value(b.shape, 1)
    vector = ir.VectorType(ir.FloatType(), LANES)
    index = rows.type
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
