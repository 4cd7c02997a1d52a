"""Sparse triangular systems with ones on the diagonal.

Row t of T holds what each unit of x[t], once that is known, takes off the other entries
of x: off later ones going forward, and off earlier ones going backward.
"""

from libc.math cimport fabs
from libc.stdint cimport uint64_t

import numpy as np

from ...common.runtime cimport allow_interrupt, highest_bit, lowest_bit
from .sparse cimport Builder, end_row, push


cdef void forward(SparseMatrix T, double* x) noexcept:
    cdef Py_ssize_t t, k
    cdef double known
    for t in range(T.m):
        if (known := x[t]) != 0:
            for k in range(T.starts[t], T.starts[t + 1]):
                x[T.indices[k]] -= known * T.data[k]


cdef void backward(SparseMatrix T, double* x) noexcept:
    cdef Py_ssize_t t, k
    cdef double known
    for t in range(T.m - 1, -1, -1):
        if (known := x[t]) != 0:
            for k in range(T.starts[t], T.starts[t + 1]):
                x[T.indices[k]] -= known * T.data[k]


def solve_each(SparseMatrix T, SparseMatrix given, bint is_forward, double least):
    """Solve for each row of `given`, in a time that goes by the entries that arise.
    Those no larger than `least` count as 0. The rows of the result are not sorted."""
    cdef Py_ssize_t i, j, k, t, step, word, n_words = given.n // 64 + 1
    cdef double[::1] x = np.zeros(given.n + 1)
    cdef uint64_t[::1] pending = np.zeros(n_words, np.uint64)  # a bit for each entry
    cdef Builder out = Builder(given.m, given.n_entries)
    cdef double known
    for i in range(given.m):
        allow_interrupt(given.n)
        out.reserve(given.n)
        for k in range(given.starts[i], given.starts[i + 1]):
            j = given.indices[k]
            x[j] = given.data[k]
            pending[j >> 6] |= <uint64_t>1 << (j & 63)
        for step in range(n_words):
            word = step if is_forward else n_words - 1 - step
            while pending[word]:
                t = (
                    lowest_bit(pending[word]) if is_forward
                    else highest_bit(pending[word])
                )
                pending[word] ^= <uint64_t>1 << t
                t += 64 * word
                known, x[t] = x[t], 0
                if fabs(known) <= least:
                    continue
                push(out, t, known)
                for k in range(T.starts[t], T.starts[t + 1]):
                    j = T.indices[k]
                    x[j] -= known * T.data[k]
                    pending[j >> 6] |= <uint64_t>1 << (j & 63)
        end_row(out)
    return out.finish(given.n)
