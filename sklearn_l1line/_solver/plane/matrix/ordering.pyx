"""An order in which to eliminate the columns of A' A, so that its factor stays sparse.

Two columns are neighbours if they share a row, and eliminating one makes neighbours of
all its own. Each round eliminates columns of nearly the least degree, no two of them
neighbours (Liu's multiple minimum degree, 1985). So the levels of a factor go in one
round. What is left at the end, the Schur complement, is treated as dense.
"""

import numpy as np

from ...common.runtime cimport allow_interrupt
from .sparse cimport Builder, SparseMatrix, end_row, push

from .storage import MAX_ENTRIES, check_size


cdef SparseMatrix neighbours(SparseMatrix A):
    """A row for each column, with the other columns that share a row with it."""
    if <double>A.n * A.n <= A.n_entries:  # then it pays to read the rows in order
        shared = A.with_entries(np.ones(A.n_entries)).gram()
        np.fill_diagonal(shared, 0)
        return SparseMatrix.of(shared)
    cdef SparseMatrix T = A.transposed()
    cdef Builder out = Builder(A.n, 4 * A.n)
    cdef Py_ssize_t[::1] seen = np.full(A.n + 1, -1)
    cdef Py_ssize_t j, k, p, other
    for j in range(A.n):
        if j % 256 == 255:
            check_size(out.size, "its factor")
        out.reserve(A.n)
        seen[j] = j
        for k in range(T.starts[j], T.starts[j + 1]):
            for p in range(A.starts[T.indices[k]], A.starts[T.indices[k] + 1]):
                other = A.indices[p]
                if seen[other] != j:
                    seen[other] = j
                    push(out, other, 0)
        end_row(out)
    return out.finish(A.n)


cdef SparseMatrix without(
    SparseMatrix graph, const unsigned char[::1] is_gone, Py_ssize_t most
):
    """Return the graph once the columns that are `is_gone`, no two of them neighbours,
    are eliminated; or None if it would have more than `most` entries."""
    cdef Builder out = Builder(graph.m, graph.n_entries)
    cdef Py_ssize_t[::1] seen = np.full(graph.m + 1, -1)
    cdef Py_ssize_t j, k, p, other, further
    for j in range(graph.m):
        if out.size > most:
            return None
        out.reserve(graph.m)
        seen[j] = j
        for k in range(graph.starts[j], graph.starts[j + 1] * (not is_gone[j])):
            other = graph.indices[k]
            if not is_gone[other]:
                if seen[other] != j:
                    seen[other] = j
                    push(out, other, 0)
                continue
            for p in range(graph.starts[other], graph.starts[other + 1]):
                further = graph.indices[p]
                if seen[further] != j:
                    seen[further] = j
                    push(out, further, 0)
        end_row(out)
    return out.finish(graph.m)


def elimination_order(SparseMatrix A, Py_ssize_t n_full, double widest):
    """The columns that are eliminated, in order; and a row for each, with its
    neighbours at that time. `n_full` more columns, numbered after A's, are neighbours
    of all.

    A column is left if its degree is over the share `widest` of those that are left.
    """
    cdef SparseMatrix graph = neighbours(A)
    cdef Builder out = Builder(A.n, graph.n_entries)
    cdef Py_ssize_t j, k, p, degree, first, limit, left = A.n
    # A graph that has gained this many entries is too full for more rounds to thin out.
    # Two of them, with their room to grow, take as much memory as the largest factor.
    cdef Py_ssize_t most = graph.n_entries + MAX_ENTRIES // 6
    cdef Py_ssize_t[::1] order = np.empty(A.n + 1, np.intp), by_degree
    cdef unsigned char[::1] is_gone = np.zeros(A.n + 1, np.uint8), is_next_to_one
    while left:
        allow_interrupt(graph.n_entries)
        by_degree = graph.row_counts().argsort(kind="stable")
        is_next_to_one, first, limit = np.zeros(A.n, np.uint8), out.m, -1
        for k in range(A.n):
            j = by_degree[k]
            if is_gone[j] or is_next_to_one[j]:
                continue
            degree = graph.starts[j + 1] - graph.starts[j]
            limit = 2 * degree + 1 if limit < 0 else limit
            if degree > limit or degree > widest * (left + n_full) + 2:
                break
            out.reserve(degree + n_full)
            for p in range(graph.starts[j], graph.starts[j + 1]):
                is_next_to_one[graph.indices[p]] = True
                push(out, graph.indices[p], 0)
            for p in range(n_full):
                push(out, A.n + p, 0)
            order[out.m], is_gone[j], left = j, True, left - 1
            end_row(out)
        check_size(out.size, "its factor")
        # A round that spares LAPACK less work than it takes itself is the last.
        if (out.m - first) * <double>left * left < 4.0 * graph.n_entries:
            break
        if (graph := without(graph, is_gone, most)) is None:
            break
    return np.asarray(order)[:out.m], out.finish(A.n + n_full)
