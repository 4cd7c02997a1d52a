"""The ratio test: how far to go along an edge, as one weighted selection.

Each row that the fit passes adds to the rate at which the objective changes. Barrodale
and Roberts' step passes rows until that rate is no longer negative.
"""

from libc.math cimport INFINITY, fabs

import numpy as np

from ...common.selection cimport early_select, weighted_select
from ..matrix.kernels cimport edge_ratios


cdef class RatioTest:
    """Finds the row that enters the basis. `by_row` is the basis's own array of
    residuals, perturbed residuals and dual values."""

    def __init__(self, Pricing costs, by_row):
        self.costs, self.by_row = costs, by_row
        self.space = np.empty(3 * self.by_row.shape[1])

    cdef Py_ssize_t entering_row(
        self, double* column, double turn, double need
    ) noexcept:
        """The row at which the rate has risen by `need`, or -1 if it never does.

        The fit moves by `turn` times the tableau `column`, which is overwritten. Rows
        on the fit are met first, in the order that the perturbation gives.
        """
        cdef Py_ssize_t i, row = -1, m = self.by_row.shape[1]
        cdef double* keys = &self.space[0]
        cdef double* weight = column
        cdef double key, span
        with nogil:
            edge_ratios(&self.by_row[0, 0], &self.by_row[2, 0], self.costs.above,
                        self.costs.below, m, turn, weight, keys)
            key = early_select(keys, weight, m, need, keys + m)
            if key == 0:
                for i in range(m):
                    if keys[i] == 0:
                        span = self.costs.above[i] + self.costs.below[i]
                        keys[i] = fabs(self.by_row[1, i]) * span / weight[i]
                    else:
                        keys[i], weight[i] = INFINITY, 0
                key = weighted_select(keys, weight, m, need, keys + m)
            for i in range(m if key < INFINITY else 0):
                if keys[i] == key and (row < 0 or weight[i] > weight[row]):
                    row = i
        return row
