"""Dense and sparse matrices behind one interface, so that a stage is written once.

base.pyx      What a `Matrix` can do; dense.pyx and sparse.pyx do it.
normal.py     Its normal equations (ordering.pyx, cholesky.pyx).
factor.pyx    Systems with a basis of its rows: dense_factor.pyx, or sparse_factor.pyx
              (lu.pyx). bases.py picks such a basis.
algebra.py    The calls of LAPACK and BLAS.
storage.py    The few things that are done to the caller's own arrays.

vectors.pyx, triangular.pyx and echelon.pyx serve the sparse ones.
"""

from .base import Matrix, peak
from .bases import crossover, factor_for, solve
from .dense import DenseMatrix
from .normal import SAFE_RIDGE, Cholesky, Normal, analyse, factorise_gram, least_squares
from .sparse import SparseMatrix
from .storage import no_rows
