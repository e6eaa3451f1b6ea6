"""Cholesky's factor and division by it, in place and without the GIL.

SciPy's own calls hold the GIL, so threads could not solve two systems at once. These reach the
same LAPACK routines by the addresses that SciPy publishes for compiled code.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from xgeoid.core.constants import Array

_PREFIXES = {"float32": "s", "float64": "d"}  # of LAPACK's names


def _lapack(name: str, *arguments: bytes | int | Array) -> int:
    """Call a routine with its letters, sizes and arrays, and return its last argument, `info`."""
    info = ctypes.c_int()
    pointers: list[object] = []
    for argument in arguments:
        if isinstance(argument, int):
            pointers.append(ctypes.byref(ctypes.c_int(argument)))
        else:
            pointers.append(argument if isinstance(argument, bytes) else argument.ctypes)
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(pointers) + 1))
    routine = prototype(get_cython_function_address("scipy.linalg.cython_lapack", name))
    routine(*pointers, ctypes.byref(info))
    return info.value


def factor(matrix: Array) -> Array | None:
    """:math:`L` of :math:`C = L L^T`, or None if :math:`C` is not positive definite.

    Only the lower triangle is read, and the factor may take its place. It keeps the precision.
    """
    lower = np.require(matrix, None, ["C", "W"])
    size = len(lower)
    # LAPACK stores by columns, so it sees the transpose.
    return (
        None if _lapack(f"{_PREFIXES[lower.dtype.name]}potrf", b"U", size, lower, size) else lower
    )


def whiten(lower: Array, columns: Array) -> Array:
    """:math:`L^{-1} B`, for a `factor` and some columns, which the result may replace."""
    columns = np.require(columns, lower.dtype, ["F", "W"])
    size, count = columns.shape
    assert lower.shape == (size, size)
    if count:
        name = f"{_PREFIXES[lower.dtype.name]}trtrs"
        _lapack(name, b"U", b"T", b"N", size, count, lower, size, columns, size)
    return columns
