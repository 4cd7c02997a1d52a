"""`fit_lines`: a line for each of many series."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.aliases import Data
from .._input.validation import NanPolicy, check_jobs, check_quantiles, omits_gaps
from .._solver.common.aliases import Flags, Floats
from .._solver.common.options import Costs, costs_of
from .._solver.line.batches import solve_series
from .series import Loop, over_series

#: The rows that the compiled loops fill: the fields of LineFits, then the status.
N_OUTPUTS = 6


class LineFits(NamedTuple):
    """One line for each series or window, as a named tuple of arrays.

    Where there are fewer than two distinct x, the first three are NaN and
    ``is_unique`` is False.

    Examples
    --------
    >>> from sklearn_l1line import fit_lines
    >>> fits = fit_lines([0, 1, 2], [[0, 1, 2], [5, 5, 5]])
    >>> fits.slope, fits.n_obs
    (array([1., 0.]), array([3, 3]))
    """

    #: The value of each line at x = 0.
    intercept: Floats
    #: The slope of each line; for dates and durations, per day.
    slope: Floats
    #: The weighted sum of absolute residuals; for any quantile, twice the pinball loss.
    objective: Floats
    #: Whether the line is the only optimum.
    is_unique: Flags
    #: The number of rows used: those with no gap and a positive weight.
    n_obs: NDArray[np.int64]


def line_fits(out: Data) -> LineFits:
    """Name the rows of a compiled loop's output."""
    return LineFits(
        out[0], out[1], out[2], out[3].astype(bool), out[4].astype(np.int64)
    )


def _fill(
    x: Floats,
    y: Floats,
    w: Floats | None = None,
    *,
    out: Floats,
    all_costs: list[Costs],
    omit: bool,
) -> None:
    """Fit some of the series at each quantile, and write the results into `out`."""
    for k, costs in enumerate(all_costs):
        solve_series(x, y, w, costs, omit, out[:, k])


def fit_lines(
    x: Data,
    y: Data,
    *,
    axis: int = -1,
    dim: Hashable | None = None,
    sample_weight: Data = None,
    quantile: float | Sequence[float] = 0.5,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> LineFits:
    """Fit a line to each of many series, exactly as :func:`fit_line` would.

    Parameters
    ----------
    x, y : array-like
        Numbers, dates or durations. They broadcast against each other and the
        weights, except that a 1-D array always runs along `axis`. If any is a Dask
        collection, the results are Dask arrays, and no line is fitted until they are
        computed.
    axis : int, default=-1
        The axis along which each series runs.
    dim : str, default=None
        For xarray's DataArrays, the name of that dimension instead. They are then
        matched by the names of their dimensions, and the results are DataArrays with
        the other coordinates; lazy ones if the data are.
    sample_weight : array-like, default=None
        Weights of zero or more.
    quantile : float or sequence of float, default=0.5
        The quantile to fit, strictly between 0 and 1. A sequence adds a leading axis to
        the results, as in ``numpy.quantile``.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse missing values, or to leave them out of their own series.
    n_jobs : int, default=None
        The number of threads. None is 1 outside a ``joblib.parallel_config``, and -1
        is one for each processor.

    Returns
    -------
    LineFits
        Arrays in the broadcast shape without `axis`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_l1line import fit_lines
    >>> y = [[1, 2, 3, 90, 5], [8, np.nan, 4, 2, 0]]
    >>> fit_lines(np.arange(5), y, nan_policy="omit").slope
    array([ 1., -2.])
    """
    (quantiles, several), omit = check_quantiles(quantile), omits_gaps(nan_policy)
    fill = partial(_fill, all_costs=[costs_of(q) for q in quantiles], omit=omit)
    loop = Loop(fill, (N_OUTPUTS, len(quantiles)), omit, check_jobs(n_jobs))
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    out, labels = over_series(loop, {"x": x, "y": y} | weights, axis, dim)
    fits = line_fits(out if several else out[:, 0])
    if labels is None:
        return fits
    labels = labels.with_quantiles(quantiles) if several else labels
    return LineFits(*map(labels.attach, fits, fits._fields))
