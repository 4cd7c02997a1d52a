from libc.stdint cimport int64_t, uint64_t


cdef inline uint64_t draw(uint64_t* state, uint64_t n) noexcept nogil:
    """A number below n from a fixed sequence: it steers the path, never the result."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <uint64_t>((state[0] >> 12) * (1.0 / 4503599627370496.0) * <Py_ssize_t>n)


cdef inline void draw_rows(
    Py_ssize_t m, Py_ssize_t n, uint64_t state, Py_ssize_t* rows
) noexcept nogil:
    """A stratified sample of n of m rows: one at random from each of n equal runs."""
    cdef Py_ssize_t j, start, end = 0
    cdef double run = <double>m / n
    for j in range(n):
        start, end = end, min(<Py_ssize_t>((j + 1) * run), m)
        rows[j] = start + draw(&state, end - start)


cdef inline double nudge_of(int64_t id) noexcept nogil:
    """A number in (-1, 1) that follows no pattern that data could."""
    cdef uint64_t bits = <uint64_t>(2 * id + 1) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 31)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 29)) * 0xD6E8FEB86659FD93ULL
    return <int64_t>(bits >> 11) * (1.0 / 4503599627370496.0) - 1
