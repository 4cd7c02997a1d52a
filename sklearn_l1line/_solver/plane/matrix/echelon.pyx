"""Null vectors among columns, combined until each ends in a column of its own."""

from libc.math cimport fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from .sparse cimport Builder, SparseMatrix
from .vectors cimport Vector

# An entry that cancels to this share of its terms is rounding, and is dropped.
cdef double CANCELLED = 1e-12


def by_last_column(SparseMatrix null_vectors, double drop):
    """Combine null vectors until each ends in a column of its own.

    Return those last columns; the share of each beside the largest in its vector; and
    the vectors, each with 1 in its own last column and 0 in those of the others. A
    share below `drop` times the largest is rounding. A vector that the others span is
    left out.
    """
    cdef list found = [None] * null_vectors.n
    cdef int[::1] changes = np.empty(null_vectors.n + 1, np.intc)
    cdef Vector row, other
    cdef Py_ssize_t i, k
    cdef double least
    for i in range(null_vectors.m):
        row = null_vectors.row(i)
        least = drop * row.peak()
        while row.size:
            allow_interrupt(100 * row.size)
            k = row.size - 1
            if fabs(row.value[k]) <= least:
                row.size -= 1
            elif (other := found[row.index[k]]) is None:
                found[row.index[k]] = row
                break
            else:
                if fabs(row.value[k]) * other.peak() > (
                    10 * fabs(other.value[other.size - 1]) * row.peak()
                ):  # the better pivot stays
                    row, other = other, row
                    found[other.index[k]], least = other, drop * row.peak()
                row = cancelled(row, row.size - 1, other, changes)
    last = [i for i in range(null_vectors.n) if found[i] is not None]
    cdef Builder out = Builder(len(last), null_vectors.n_entries)
    shares = []
    for i in last:
        found[i] = row = reduced(found[i], found, changes)
        least = row.value[row.size - 1]
        shares.append(fabs(least) / row.peak())
        for k in range(row.size):
            row.value[k] /= least
        out.add_row(row)
    return np.array(last, np.intp), np.array(shares), out.finish(null_vectors.n)


cdef Vector cancelled(Vector row, Py_ssize_t k, Vector other, int[::1] changes):
    """Return the row without its k-th entry, by subtracting the null vector that ends
    there."""
    cdef double factor = row.value[k] / other.value[other.size - 1]
    return row.minus(factor, other, CANCELLED, &changes[0])


cdef Vector reduced(Vector row, list found, int[::1] changes):
    """Return the row without the last columns of earlier null vectors, which are
    reduced already."""
    cdef Vector given = row, other
    cdef Py_ssize_t k
    for k in range(given.size - 1):
        if (other := found[given.index[k]]) is not None:
            row = row.minus(given.value[k], other, CANCELLED, &changes[0])
    return row
