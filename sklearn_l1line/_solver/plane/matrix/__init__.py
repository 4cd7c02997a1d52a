"""Dense and sparse matrices behind one interface, so that a stage is written once.

base.pyx states what a `Matrix` can do, and dense.pyx and sparse.pyx do it. normal.py
solves its normal equations, factor.pyx systems with a basis of its rows, and
independent.py picks such a basis. algebra.py has the calls of LAPACK and BLAS, and
storage.py the few things that are done to the caller's own arrays.
"""

from typing import Any

import numpy as np

from .base import Matrix
from .dense import DenseMatrix
from .sparse import SparseMatrix

__all__ = ["DenseMatrix", "Matrix", "SparseMatrix", "as_matrix"]


def as_matrix(values: Any) -> Matrix:
    """Of a column-major array, or of a CSR array with no repeated entry."""
    return (DenseMatrix if isinstance(values, np.ndarray) else SparseMatrix)(values)
