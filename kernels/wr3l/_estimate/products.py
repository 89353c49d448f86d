"""Matrix products that stay on the calling thread.

`@` hands products of this size to BLAS's threads, which wait for each other. Where the cores are busy, as beside a
running worker, that made an estimate 15 times slower.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK = 96  # rows; with 43 columns, a block is under the size from which OpenBLAS starts threads


def dot(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """Return `a @ b` for a vector or a matrix `b`, without BLAS."""
    return np.asarray(np.einsum("...i,i->..." if b.ndim == 1 else "...i,ij->...j", a, b))


def gram(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """Return `a.T @ b` for tall matrices, as a sum over blocks of rows."""
    whole = len(a) // _BLOCK * _BLOCK
    left, right = (matrix[:whole].reshape(-1, _BLOCK, matrix.shape[1]) for matrix in (a, b))
    return np.asarray((left.mT @ right).sum(axis=0) + a[whole:].T @ b[whole:])
