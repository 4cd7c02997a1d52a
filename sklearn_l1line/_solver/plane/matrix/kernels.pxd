# The vectorised passes, and sums of any length built on them.

from libc.stdint cimport uint64_t

from ...common.rounding cimport BLOCK, Total, accumulate, blocks, value_of


cdef extern from "plane_kernels.h" nogil:
    void multiply(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*,
                  double*)
    void add_columns(const double*, Py_ssize_t, const int*, const double*, Py_ssize_t,
                     double*)
    void add_magnitudes(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                        const double*, double*)
    double length_of_mix(const double*, Py_ssize_t, const int*, const double*,
                         Py_ssize_t, double*)
    void squared_lengths(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                         const double*, double*)
    void add_multiple(const double*, Py_ssize_t, double, double*)
    double add_and_measure(const double*, Py_ssize_t, double, double*)
    double dot(const double*, const double*, Py_ssize_t, double*)
    void dot_four(const double*, Py_ssize_t, const double*, Py_ssize_t, double*,
                  double*)
    uint64_t within(const double*, Py_ssize_t, double, double)
    double sides(const double*, const double*, const double*, const double*, Py_ssize_t,
                 double*)
    void residual_duals(const double*, const double*, Py_ssize_t, double, double,
                        double*, double*)
    void edge_ratios(const double*, const double*, const double*, const double*,
                     Py_ssize_t, double, double*, double*)
    void mark_band(const double*, const double*, Py_ssize_t, double, double, double*,
                   unsigned char*, unsigned char*)
    double peak_of(const double*, Py_ssize_t)
    double copy_column(const char*, Py_ssize_t, Py_ssize_t, double, double, double*)


cdef inline double long_dot(
    const double* a, const double* b, Py_ssize_t m, double* magnitude
) noexcept nogil:
    cdef Total total = Total(0, 0)
    cdef Py_ssize_t block, i
    for block in range(blocks(m)):
        i = block * BLOCK
        accumulate(&total, dot(a + i, b + i, min(m - i, BLOCK), magnitude))
    return value_of(total)


cdef inline void column_dots(
    const double* A, Py_ssize_t step, Py_ssize_t m, Py_ssize_t n, const double* b,
    Total* sums, double* magnitudes,
) noexcept nogil:
    """Add the dot product of b and each of A's n columns to `sums`."""
    cdef double[4] part
    cdef Py_ssize_t block, i, j, k
    for j in range(0, n - 3, 4):
        for block in range(blocks(m)):
            i = block * BLOCK
            dot_four(
                A + j * step + i, step, b + i, min(m - i, BLOCK), part, magnitudes + j
            )
            for k in range(4):
                accumulate(sums + j + k, part[k])
    for j in range(n - n % 4, n):
        accumulate(sums + j, long_dot(A + j * step, b, m, magnitudes + j))
