"""A priority queue for the edges of a walk."""

from libc.math cimport INFINITY

import numpy as np


cdef class Tournament:
    """The least of n entrants, whose three keys are compared in turn and may change.
    A first key of infinity keeps one out. Match t is between the winners of 2 t and
    2 t + 1, and entrant k stands at n + k."""

    def __init__(self, Py_ssize_t n):
        self.n, self.keys = n, np.full((n + 1, 3), INFINITY)
        self.winners = np.r_[np.full(n, n), np.arange(n), n, n]

    cdef Py_ssize_t winner(self, Py_ssize_t j, Py_ssize_t k) noexcept:
        cdef Py_ssize_t p
        for p in range(3):
            if self.keys[j, p] != self.keys[k, p]:
                return j if self.keys[j, p] < self.keys[k, p] else k
        return min(j, k)

    cdef void enter(self, Py_ssize_t k, double a, double b, double c) noexcept:
        cdef Py_ssize_t before, t = self.n + k
        self.keys[k, 0], self.keys[k, 1], self.keys[k, 2] = a, b, c
        while (t := t // 2) > 0:
            before = self.winners[t]
            self.winners[t] = self.winner(self.winners[2 * t], self.winners[2 * t + 1])
            if self.winners[t] == before != k:
                break

    cdef Py_ssize_t best(self) noexcept:
        """The entrant, or -1 if all are out."""
        return self.winners[1] if self.keys[self.winners[1], 0] < INFINITY else -1
