"""Weighted selection in expected linear time: the heart of every pivot."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint64_t

from .sampling cimport draw


cdef enum:
    # The keys that aim a pivot: enough to come within 5%, and few enough for the stack.
    MAX_SAMPLE = 400


cdef inline double one_of_three(
    const double* key, const double* weight, Py_ssize_t n, double need, uint64_t* state
) noexcept nogil:
    """Choose a pivot among three random keys: their median, or their least if the
    answer seems to be among the first keys.

    The second case saves about 4% of the time of rolling windows.
    """
    cdef Py_ssize_t i = draw(state, n), j = draw(state, n), k = draw(state, n)
    cdef double low = min(key[i], key[j]), high = max(key[i], key[j])
    if 12 * need < n * (weight[i] + weight[j] + weight[k]):
        return min(low, key[k])
    return max(low, min(high, key[k]))


cdef double aimed_pivot(
    const double* key, const double* weight, Py_ssize_t n, double need, uint64_t* state
) noexcept nogil:
    """Choose a pivot from a sample: a key just past the answer, on its longer side, as
    Floyd and Rivest do."""
    cdef double keys[MAX_SAMPLE]
    cdef double weights[MAX_SAMPLE]
    cdef double scratch[2 * MAX_SAMPLE]
    cdef Py_ssize_t i, j, size = min(<Py_ssize_t>sqrt(n), <Py_ssize_t>MAX_SAMPLE)
    cdef double total = 0, margin
    for j in range(size):
        i = draw(state, n)
        keys[j], weights[j] = key[i], weight[i]
        total += weight[i]
    need = min(max(need * size / n, 0.0), total)
    margin = 2 * sqrt(need / size) * sqrt(total - need) + 2 * total / size
    need += margin if 2 * need < total else -margin
    return weighted_select(keys, weights, size, need, scratch)


cdef double weighted_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil:
    """The smallest key at which the weight of the keys up to it reaches `need`.

    The largest key if the weight never does. The input is left as it is, and
    `scratch` holds 2 n values. Pivots are drawn at random and every round drops all
    copies of its pivot, so neither order nor equal keys slow it down.
    """
    cdef double* next_key = scratch
    cdef double* next_weight = scratch + n
    cdef double pivot = INFINITY, below, equal, k, sign
    cdef Py_ssize_t i, kept
    cdef uint64_t state = n
    cdef bint aim = True
    while n > 0:
        if aim and n > 200:
            pivot = aimed_pivot(key, weight, n, need, &state)
        else:
            pivot = one_of_three(key, weight, n, need, &state)
        weigh(key, weight, n, pivot, &below, &equal)
        if below >= need:
            sign = 1
        elif below + equal >= need:
            break
        else:
            sign = -1
            need -= below + equal
        kept = 0
        for i in range(n):
            k = key[i]
            next_key[kept], next_weight[kept] = k, weight[i]
            kept += sign * k < sign * pivot
        # Very uneven weights can spoil the aim; a plain round then restores progress.
        aim = 4 * kept < 3 * n
        key, weight, n = next_key, next_weight, kept
    return pivot


cdef double early_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil:
    """Return what `weighted_select` does, but sooner if the answer is one of the first
    few keys, as it is for a pivot near the optimum. That saves about 13% of the time of
    rolling windows."""
    cdef double pivot = -INFINITY, below, equal
    cdef int _step
    for _step in range(4 if n <= 2000 else 0):
        pivot = least_above(key, n, pivot)
        weigh(key, weight, n, pivot, &below, &equal)
        if below + equal >= need:
            return pivot
        if need > 6 * (below + equal):
            break
    return weighted_select(key, weight, n, need, scratch)
