# What both engines assume about rounding, and sums that keep their digits.

from libc.math cimport fabs, floor


cdef extern from "simd.h":
    const double UNIT, SUM_ERROR, NEAR_MISS, COARSE


cdef enum:
    BLOCK = 128  # rows summed without compensation
    # Only rounding makes BR pivots cycle, and each cycle widens the tolerances four
    # times. After this many they are near 1e-11, and a proof would mean little.
    MAX_CYCLES = 7

cdef struct Total:
    double high, low


cdef inline Py_ssize_t blocks(Py_ssize_t m) noexcept nogil:
    return (m + BLOCK - 1) // BLOCK


cdef inline void accumulate(Total* total, double term) noexcept nogil:
    """Add a term and keep the rounding error (Knuth's two-sum)."""
    cdef double high = total.high + term
    cdef double part = high - total.high
    total.low += (total.high - (high - part)) + (term - part)
    total.high = high


cdef inline double value_of(Total total) noexcept nogil:
    # After an overflow the correction is NaN.
    return total.high + total.low if total.low == total.low else total.high


cdef inline bint are_timestamps(double a, double b) noexcept nogil:
    """Whether two values are whole numbers so large that they were stored exactly.

    From 2^39 a float has under four decimals left, so its column is unlikely to hold
    fractions. Beyond 2^53, whole numbers are rounded too.
    """
    cdef double size = max(fabs(a), fabs(b))
    return 2.0 ** 39 < size < 2.0 ** 53 and a == floor(a) and b == floor(b)
