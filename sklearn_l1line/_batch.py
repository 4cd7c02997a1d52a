"""Many series in one call."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import NDArray

from ._input.containers import is_dask
from ._input.conversion import as_floats
from ._input.validation import (
    OMIT,
    NanPolicy,
    check_quantile,
    check_some_weight,
    check_status,
    omits_gaps,
)
from ._solver.common.enums import Status
from ._solver.common.options import Costs, Floats
from ._solver.line.batches import solve_series

#: Points in one task: enough to hide its overhead, few enough for a prompt Ctrl-C.
_TASK_SIZE = 50_000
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
    is_unique: NDArray[np.bool_]
    #: The number of rows used: those with no gap and a positive weight.
    n_obs: NDArray[np.int64]


def line_fits(out: Any) -> LineFits:
    """Name the rows of a compiled loop's output."""
    return LineFits(
        out[0], out[1], out[2], out[3].astype(bool), out[4].astype(np.int64)
    )


def check_statuses(out: Floats, remedy: str | None, **arrays: Floats | None) -> None:
    """Report the failures among many fits. A fit with no rows is merely NaN."""
    for status in (Status.INVALID, Status.EXTREME, Status.UNPROVEN):
        if (out[5] == status).any():
            check_status(status, remedy, **arrays)


def _aligned(arrays: dict[str, Any], axis: int) -> tuple[list[Any], tuple[int, ...]]:
    """The arrays with their series along the last axis, and their common shape."""
    ndim = max(array.ndim for array in arrays.values())
    if ndim == 0:
        raise ValueError("x and y are scalars. Give at least one series of points.")
    axis = normalize_axis_index(axis, ndim)
    moved = []
    for array in arrays.values():
        padded = array[(np.newaxis,) * (ndim - array.ndim)]
        moved.append(np.moveaxis(padded, axis, -1) if array.ndim > 1 else padded)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in moved))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(
            f"The shapes do not broadcast: {shapes}. A 1-D array runs along `axis` "
            f"({axis}), and must have its length."
        ) from None
    if shape[-1] == 0:
        raise ValueError("The series are empty. A fit needs at least one row.")
    return moved, shape


def _solve(*arrays: Floats, costs: Costs, omit: bool, n_jobs: int) -> Floats:
    """The output rows for x, y and perhaps weights, with series along the last axis."""
    *shape, m = np.broadcast_shapes(*(a.shape for a in arrays))
    x, y, *w = (np.broadcast_to(a, (*shape, m)).reshape(-1, m) for a in arrays)
    out = np.empty((N_OUTPUTS, len(y)))
    step = max(_TASK_SIZE // m, 1)
    starts, stop = count(0, step), Event()

    def run(_thread: int) -> None:
        while (start := next(starts)) < len(y) and not stop.is_set():
            part = slice(start, start + step)
            weights = w[0][part] if w else None
            solve_series(x[part], y[part], weights, costs, omit, out[:, part])

    if n_jobs == 1 or len(y) <= step:
        run(0)
    else:
        with ThreadPoolExecutor(n_jobs) as pool:
            try:
                list(pool.map(run, range(n_jobs)))
            finally:
                stop.set()  # on Ctrl-C, leaving the pool waits for its threads
    return out.reshape(N_OUTPUTS, *shape)


def _solve_block(*blocks: Any, costs: Costs, omit: bool, n_jobs: int) -> Floats:
    """One Dask block, with the outputs along the last axis."""
    names = ("x", "y", "sample_weight")
    arrays = {
        name: as_floats(block, name) for name, block in zip(names, blocks, strict=False)
    }
    out = _solve(*arrays.values(), costs=costs, omit=omit, n_jobs=n_jobs)
    check_statuses(out, None if omit else OMIT, **arrays)
    return np.moveaxis(out, 0, -1)


def _solve_lazily(arrays: list[Any], shape: tuple[int, ...], **settings: Any) -> Any:
    import dask.array as da

    # Each series must lie in one chunk; the other axes shrink to make room.
    whole_series = dict.fromkeys(range(len(shape) - 1), "auto") | {-1: -1}
    arrays = [da.asarray(array) for array in arrays]
    arrays = [a if a.numblocks[-1] == 1 else a.rechunk(whole_series) for a in arrays]
    *outer, row, output = range(len(shape) + 1)
    out = da.blockwise(
        partial(_solve_block, **settings),
        (*outer, output),
        *(item for array in arrays for item in (array, (*outer, row))),
        new_axes={output: N_OUTPUTS},
        concatenate=True,
        meta=np.empty((0,) * len(shape)),
        token="fit_lines",
    )
    return da.moveaxis(out, -1, 0)


def fit_lines(
    x: Any,
    y: Any,
    *,
    axis: int = -1,
    sample_weight: Any = None,
    quantile: float = 0.5,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> LineFits:
    """Fit a line to each of many series, exactly as :func:`fit_line` would.

    Parameters
    ----------
    x, y : array-like
        Numbers, dates or durations. They broadcast against each other and the
        weights, except that a 1-D array always runs along `axis`. If any is a Dask
        array, so are the results, and nothing is computed until they are.
    axis : int, default=-1
        The axis along which each series runs.
    sample_weight : array-like, default=None
        Weights of zero or more.
    quantile : float, default=0.5
        The quantile to fit, strictly between 0 and 1.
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
    costs, omit = check_quantile(quantile), omits_gaps(nan_policy)
    if not (n_jobs is None or (isinstance(n_jobs, int | np.integer) and n_jobs != 0)):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    n_jobs = effective_n_jobs(n_jobs)
    given = {"x": x, "y": y} | (
        {} if sample_weight is None else {"sample_weight": sample_weight}
    )
    named: dict[str, Any] = {
        name: a if is_dask(a) else as_floats(a, name) for name, a in given.items()
    }
    arrays, shape = _aligned(named, axis)
    if any(map(is_dask, arrays)):
        return line_fits(
            _solve_lazily(arrays, shape, costs=costs, omit=omit, n_jobs=n_jobs)
        )
    out = _solve(*arrays, costs=costs, omit=omit, n_jobs=n_jobs)
    check_statuses(out, None if omit else OMIT, **named)
    check_some_weight(named.get("sample_weight"))
    return line_fits(out)
