"""Differences between neighbouring coefficients, for penalties and constraints."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse, special
from sklearn.base import BaseEstimator

from ._solver.common.aliases import Flags

#: Beyond this order, float64 cannot hold the binomial coefficients exactly.
_HIGHEST_ORDER = 50


class Differences(BaseEstimator):
    """The differences between neighbouring coefficients, as of a spline's.

    As a ``penalty`` it smooths the curve. Among ``constraints`` it keeps those
    differences at 0 or more, which gives the curve a shape. It takes its size from X,
    so a search can vary ``n_knots``; and it can be tuned, as ``penalty__order``.

    On periodic splines the differences go round the cycle. A fit is refused if they
    would pass from the splines or dummies of one variable to other columns.

    Parameters
    ----------
    order : int, default=1
        How often the differences are taken. As a penalty, order 1 favours a level, 2 a
        line and 3 a parabola. As a constraint, order 1 rises and order 2 is convex.
        From order 2 on, that presumes evenly spaced knots.
    n_blocks : int, default=1
        The number of curves. The coefficients are cut into this many equal runs, as
        ``SplineTransformer`` makes them for this many columns, and no difference is
        taken across a cut.
    sign : {1, -1}, default=1
        As a constraint, -1 gives a falling or a concave curve. A penalty is the same
        for both.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_l1line import Differences, L1LineRegressor
    >>> rising = L1LineRegressor(constraints=Differences(1), fit_intercept=False)
    >>> rising.fit(np.eye(4), [1, 3, 2, 4], sample_weight=[1, 2, 1, 1]).coef_
    array([1., 3., 3., 4.])
    """

    def __init__(self, order: int = 1, *, n_blocks: int = 1, sign: int = 1) -> None:
        self.order = order
        self.n_blocks = n_blocks
        self.sign = sign


def _count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(
            f"The {name} of Differences must be an integer, {least} or more; got "
            f"{value!r}."
        )
    return int(value)


def block_size(differences: Differences, n_features: int) -> int:
    """Check the parameters, and return the number of columns in each block."""
    order = _count("order", differences.order, 0)
    n_blocks, sign = _count("n_blocks", differences.n_blocks, 1), differences.sign
    if np.ndim(sign) or sign not in (1, -1):
        raise ValueError(f"The sign of Differences must be 1 or -1; got {sign!r}.")
    if order > _HIGHEST_ORDER:
        raise ValueError(
            f"The order of Differences must be at most {_HIGHEST_ORDER}; got {order}."
        )
    size, left = divmod(n_features, n_blocks)
    if left:
        raise ValueError(
            f"Differences has n_blocks={n_blocks}, which does not divide the "
            f"{n_features} columns of X. Give it the number of curves; or if X has "
            "other columns too, use a matrix instead."
        )
    if size <= order:
        raise ValueError(
            f"{differences!r} needs more than {order} columns in each block, but X has "
            f"{n_features} feature(s). Put a SplineTransformer in front, or take a "
            "lower order."
        )
    return size


def matrix_of(differences: Differences, size: int, is_cycle: Flags) -> sparse.csr_array:
    """Return a row for each difference, within blocks of `size` columns. In each block
    that `is_cycle`, the first column follows the last."""
    order, n_features = int(differences.order), size * len(is_cycle)
    steps = np.arange(order + 1)
    entries = (-1.0) ** (order - steps) * special.binom(order, steps).round()
    blocks, places = np.divmod(np.arange(n_features), size)
    firsts = np.flatnonzero((places < size - order) | is_cycle[blocks])[:, np.newaxis]
    columns = size * blocks[firsts] + (places[firsts] + steps) % size
    starts = (order + 1) * np.arange(len(firsts) + 1)
    arrays = np.tile(differences.sign * entries, len(firsts)), columns.ravel(), starts
    return sparse.csr_array(arrays, (len(firsts), n_features))
