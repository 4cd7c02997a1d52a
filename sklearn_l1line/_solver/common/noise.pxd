# The rounding noise of computed values, such as sin(k pi), which should be 0 but is
# not.

cdef extern from "simd.h":
    const double NOISE_LIMIT, COARSE


cdef inline void insertion_sort(double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double value
    for i in range(1, n):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j], j = values[j - 1], j - 1
        values[j] = value


cdef inline double noise_in(
    const double* ordered, Py_ssize_t n, double spread
) noexcept nogil:
    """How far apart the values lie that were meant to be equal; 0 if there are none.

    Such values form tight clusters with clear gaps between them. Values that merely
    come close, as in the tail of a bell curve, leave gaps of every size.
    """
    cdef double limit = NOISE_LIMIT * spread, first = ordered[0], noise = 0, gap
    cdef Py_ssize_t i
    for i in range(1, n):
        gap = ordered[i] - ordered[i - 1]
        if gap <= limit:
            noise = max(noise, ordered[i] - first)
        elif gap < COARSE * limit:
            return 0
        else:
            first = ordered[i]
    return noise
