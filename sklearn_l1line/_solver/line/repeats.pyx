"""Values of x that were meant to be equal, and differ only by rounding noise.

A periodic x, such as sin(pi t / 2), repeats a few values up to such noise. Taken as it
is, the noise would break ties by amounts too small to judge reliably, and so the answer
would depend on the path. y is never treated so: values that look like noise beside a
few large ones may be the real data beside outliers, and a median must keep them apart.
"""

from libc.math cimport fabs
from libc.stdlib cimport qsort

from ..common.noise cimport NOISE_LIMIT, insertion_sort, noise_in
from ..common.rounding cimport COARSE
from ..common.sampling cimport draw_rows
from .problem cimport weight_of


cdef enum:
    PROBE = 64  # rows looked at first, so that ordinary data are not sorted

cdef struct Entry:
    double x
    Py_ssize_t row


cdef int by_x(const void* one, const void* other) noexcept nogil:
    cdef double a = (<const Entry*>one).x, b = (<const Entry*>other).x
    return (a > b) - (a < b)


cdef double probe_noise(const Problem* p, double* spread) noexcept nogil:
    """The noise in x, judged on a few rows. If there is any, set the spread of x."""
    cdef Py_ssize_t[PROBE] rows
    cdef double[PROBE] values
    cdef Py_ssize_t j, n = 0, size = min(p.m, <Py_ssize_t>PROBE)
    draw_rows(p.m, size, 0, rows)
    for j in range(size):
        values[n] = p.x[rows[j]]
        n += weight_of(p, rows[j]) > 0
    if n < 4:
        return 0
    insertion_sort(values, n)
    spread[0] = values[n - 2] - values[1]  # one outlier must not widen it
    return noise_in(values, n, spread[0])


cdef bint is_negligible(const Vertex* v, double noise) noexcept nogil:
    """Whether the noise in x is small beside a good share of the residuals. If it is
    not, the supposed noise is the real x, and the other values are outliers."""
    cdef double limit = COARSE * noise * fabs(v.line.slope)
    cdef Py_ssize_t i, off = 0, far = 0
    for i in range(v.problem.m):
        if weight_of(v.problem, i) > 0:
            off += v.residual[i] != 0
            far += fabs(v.residual[i]) > limit
    return 4 * far >= off > 0


cdef double merge_repeats(const Vertex* v, double* x) noexcept nogil:
    """Write the rows' x with each cluster as one value, and return the widest cluster.

    Return 0 if there is no noise to remove. It uses `v.scratch`.
    """
    cdef const Problem* p = v.problem
    cdef double spread = 0, noise = 0, first
    cdef Entry* entries = <Entry*>v.scratch
    cdef Py_ssize_t i, n = 0
    if probe_noise(p, &spread) == 0:
        return 0
    for i in range(p.m):
        x[i], entries[n] = p.x[i], Entry(p.x[i], i)
        n += weight_of(p, i) > 0
    qsort(entries, n, sizeof(Entry), by_x)
    first = entries[0].x
    for i in range(n):
        if entries[i].x - first > 2 * NOISE_LIMIT * spread:
            first = entries[i].x
        x[entries[i].row] = first
        noise = max(noise, entries[i].x - first)
    return noise if is_negligible(v, noise) else 0
