# The kernels for several features, and sums of any length built on them.

from libc.stdint cimport uint64_t

from ..common.rounding cimport BLOCK, Total, accumulate, blocks, value_of


cdef extern from "plane_kernels.h" nogil:
    void multiply(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*,
                  double*)
    double dot(const double*, const double*, Py_ssize_t, double*)
    void dot_four(const double*, Py_ssize_t, const double*, Py_ssize_t, double*,
                  double*)
    uint64_t within(const double*, Py_ssize_t, double, double)
    double sides(const double*, const double*, const double*, Py_ssize_t, double,
                 double, double*)
    void edge_ratios(const double*, const double*, const double*, Py_ssize_t, double,
                     double*, double*)


cdef inline double long_dot(
    const double* a, const double* b, Py_ssize_t m, double* gross
) noexcept nogil:
    cdef Total total = Total(0, 0)
    cdef Py_ssize_t block, i
    for block in range(blocks(m)):
        i = block * BLOCK
        accumulate(&total, dot(a + i, b + i, min(m - i, BLOCK), gross))
    return value_of(total)


cdef inline void column_dots(
    const double* A, Py_ssize_t m, Py_ssize_t n, const double* b, double* sums,
    double* gross,
) noexcept nogil:
    """Add the `long_dot` of b and each of A's n columns to `sums` and `gross`."""
    cdef Total[4] totals
    cdef double[4] part
    cdef Py_ssize_t block, i, j, k
    for j in range(0, n - 3, 4):
        for k in range(4):
            totals[k] = Total(sums[j + k], 0)
        for block in range(blocks(m)):
            i = block * BLOCK
            dot_four(A + j * m + i, m, b + i, min(m - i, BLOCK), part, gross + j)
            for k in range(4):
                accumulate(totals + k, part[k])
        for k in range(4):
            sums[j + k] = value_of(totals[k])
    for j in range(n - n % 4, n):
        sums[j] += long_dot(A + j * m, b, m, gross + j)
