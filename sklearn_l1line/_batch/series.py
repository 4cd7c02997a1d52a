"""Running a compiled loop over many series: broadcasting, threads, Dask and xarray."""

import math
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from .._input.aliases import Data
from .._input.containers import is_dask, native
from .._input.groups import LABELS, as_numbers
from .._input.labels import Labels, by_name, check_same_order
from .._input.validation import OMIT, check_some_weight, check_status
from .._solver.common.aliases import Floats
from .._solver.common.enums import Status

#: The points in one task: enough to hide its overhead, and few enough for a prompt
#: Ctrl-C.
_TASK_SIZE = 50_000
#: The output that holds each fit's status.
STATUS = 5


class Loop(NamedTuple):
    """A compiled loop over series. ``fill(*arrays, out)`` takes arrays with a row for
    each series, and fills `out`."""

    fill: Callable[..., None]
    #: The shape of `out` before its last axis, which has the series.
    outputs: tuple[int, ...]
    omit: bool
    n_jobs: int


def check_statuses(out: Floats, remedy: str | None, **arrays: Floats | None) -> None:
    """Report the failures among many fits. A fit with no rows is merely NaN."""
    arrays = {name: values for name, values in arrays.items() if name not in LABELS}
    for status in (Status.INVALID, Status.EXTREME, Status.UNPROVEN):
        if (out[STATUS] == status).any():
            check_status(status, remedy, **arrays)


def _listed(arrays: dict[str, Data]) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items())


def _refuse_columns(arrays: dict[str, Data], moved: dict[str, Data], axis: int) -> None:
    """Refuse a column beside a row. The two would broadcast to a square: as many series
    as there are points, each with one value of the column. That makes sense only for
    weights that differ between series."""
    *series, length = np.broadcast_shapes(moved["x"].shape, moved["y"].shape)
    for name in ("x", "y", "sample_weight"):
        array = moved.get(name)
        if array is None or length == 1 or array.shape[-1] > 1 or array.size == 1:
            continue
        if name != "sample_weight" or array.size > math.prod(series):
            raise ValueError(
                f"{name} has one value along axis {axis}, where the series have "
                f"{length} points; the shapes are {_listed(arrays)}. If it is a "
                "column, flatten it with ravel(), or pass axis=0."
            )


def _aligned(arrays: dict[str, Data], axis: int) -> tuple[list[Data], tuple[int, ...]]:
    """Move each array's series to its last axis. Return the arrays, and their common
    shape."""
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
        raise ValueError(
            f"The shapes do not broadcast: {_listed(arrays)}. A 1-D array runs along "
            f"`axis` ({axis}), and must have its length."
        ) from None
    if shape[-1] == 0:
        raise ValueError("The series are empty. A fit needs at least one row.")
    _refuse_columns(arrays, dict(zip(arrays, moved, strict=True)), axis)
    for name, array in zip(arrays, moved, strict=True):
        if name in LABELS and array.shape[-1] != shape[-1]:
            raise ValueError(
                f"{name} must hold a label for each of the {shape[-1]} rows of a "
                f"series, such as {LABELS[name]}; got shape {arrays[name].shape}."
            )
    return moved, shape


def _run(loop: Loop, arrays: list[Floats]) -> Floats:
    """Run a loop on its threads, over arrays that have their series along the last
    axis."""
    *shape, m = np.broadcast_shapes(*(a.shape for a in arrays))
    rows = [np.broadcast_to(a, (*shape, m)).reshape(-1, m) for a in arrays]
    n = len(rows[0])
    out = np.empty((*loop.outputs, n))
    step = max(_TASK_SIZE // (m * int(np.prod(loop.outputs[1:]))), 1)
    starts, stop = count(0, step), Event()

    def work(_thread: int) -> None:
        while (start := next(starts)) < n and not stop.is_set():
            part = slice(start, start + step)
            loop.fill(*(array[part] for array in rows), out=out[..., part])

    if loop.n_jobs == 1 or n <= step:
        work(0)
    else:
        with ThreadPoolExecutor(loop.n_jobs) as pool:
            try:
                list(pool.map(work, range(loop.n_jobs)))
            finally:
                stop.set()  # on Ctrl-C, leaving the pool waits for its threads
    return out.reshape(*loop.outputs, *shape)


def _run_block(*blocks: Data, loop: Loop, names: list[str]) -> Floats:
    """Convert one block of each Dask input, run the loop on them, and report any
    failures."""
    arrays = {
        name: as_numbers(block, name) for name, block in zip(names, blocks, strict=True)
    }
    out = _run(loop, list(arrays.values()))
    check_statuses(out, None if loop.omit else OMIT, **arrays)
    return out


def over_series(
    loop: Loop, given: dict[str, Data], axis: int, dim: Hashable | None
) -> tuple[Data, Labels | None]:
    """Run a loop over all the series of the `given` inputs. Return its outputs,
    followed by the inputs' other axes; and with `dim`, the labels of those axes."""
    given, labels = {name: native(data) for name, data in given.items()}, None
    if dim is None:
        check_same_order(given, axis)
    elif axis != -1:
        raise ValueError("Give either axis or dim, not both.")
    else:
        given, labels = by_name(given, dim)
    if is_lazy := any(map(is_dask, given.values())):
        from .._dask.inputs import as_arrays
        from .._dask.series import run_lazily

        given = as_arrays(given, check_sizes=True)
    named = {
        k: data if is_dask(data) else as_numbers(data, k) for k, data in given.items()
    }
    arrays, _ = _aligned(named, axis)
    if is_lazy:
        run_block = partial(_run_block, loop=loop, names=list(named))
        return run_lazily(run_block, loop.outputs, arrays), labels
    out = _run(loop, arrays)
    check_statuses(out, None if loop.omit else OMIT, **named)
    check_some_weight(named.get("sample_weight"))
    return out, labels
