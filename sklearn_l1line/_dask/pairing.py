"""Whether the rows of X, y and the weights can be paired by their positions.

A join or a shuffle gives its rows in no fixed order. Inputs that come out of the very
same tasks are in the same order, whichever it is. Any others may not be: Dask plans
each computation apart, and even a plan that always gives one order may give another
than that of the plan for other columns.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import dask
from dask.base import tokenize
from dask.optimization import cull

from .stability import chunk_changed

#: The names of a task in each of Dask's shuffles: on disk, by tasks, and peer to peer.
_SHUFFLE = re.compile("zpartd|(task|simple)shuffle|(shuffle|hash-join)-transfer")
#: The function that joins two partitions. Its task may be fused with others, and then
#: takes their name.
_JOIN = re.compile("merge_chunk")


class _Hooks(NamedTuple):
    """A local scheduler's callbacks for one computation. Dask's own `Callback` is
    global, and would reach the work of other threads."""

    start: Any = None
    start_state: Any = None
    pretask: Any = None
    posttask: Any = None
    finish: Any = None


def _functions_in(task: Any) -> Iterator[Any]:
    """Those that a task calls, also within the tasks that are fused into it."""
    parts: Any = ()
    if isinstance(task, Mapping):
        parts = task.values()
    elif isinstance(task, list | tuple):
        parts = task
    elif callable(task):
        yield task
        parts = [getattr(task, name, None) for name in ("func", "args", "dsk")]
    for part in parts:
        yield from _functions_in(part)


def _reorders(key: Any, task: Any) -> bool:
    names = (str(getattr(function, "__name__", "")) for function in _functions_in(task))
    return bool(_SHUFFLE.search(str(key))) or any(map(_JOIN.search, names))


def shuffles_behind(all_blocks: list[list[Any]]) -> list[frozenset[Any]]:
    """For each input's blocks, the tasks of the joins and shuffles that make them."""
    graph = dict(dask.delayed(list)(all_blocks).dask)
    tasks = frozenset(key for key, task in graph.items() if _reorders(key, task))
    return [
        tasks and tasks.intersection(cull(graph, [block.key for block in blocks])[0])
        for blocks in all_blocks
    ]


def _identity(block: Any) -> tuple[int, str]:
    return block.shape[0], tokenize(block)


def _visibly_differ(inputs: list[list[Any]]) -> bool:
    """Whether separate shuffles cut the rows into other chunks, or leave them in the
    order in which tasks happen to run. A local scheduler may repeat that order by
    chance, so it is made to reverse it."""
    tasks = [list(map(dask.delayed(_identity), blocks)) for blocks in inputs]
    started: dict[Any, int] = {}

    def note(key: Any, *_: Any) -> None:
        started[key] = len(started)

    def last_first(_graph: Any, state: dict[str, Any], *_: Any) -> None:
        state["ready"].sort(key=lambda key: started.get(key, -1))  # it pops the last

    def after_task(_key: Any, _result: Any, *rest: Any) -> None:
        last_first(*rest)

    found = dask.compute(*tasks, callbacks=[_Hooks(pretask=note)])
    if len({tuple(size for size, _ in blocks) for blocks in found}) > 1:
        return True
    reverse = _Hooks(start_state=last_first, posttask=after_task)
    return bool(found != dask.compute(*tasks, callbacks=[reverse]))


def check_paired(all_blocks: list[list[Any]]) -> None:
    """Raise if the inputs' rows are seen to differ in order, and warn if they may. An
    input that is in memory has no blocks."""
    shuffles = shuffles_behind(all_blocks)
    if len(set(shuffles)) <= 1:
        return
    shuffled = [own for own, tasks in zip(all_blocks, shuffles, strict=True) if tasks]
    if _visibly_differ(shuffled):
        raise chunk_changed()
    warnings.warn(
        "An input comes out of a Dask join or shuffle, and is computed apart from "
        "another. Their rows pair up only if they are sorted on unique keys; "
        "otherwise the fit is wrong. Pass columns of one frame, such as df[features] "
        "and df[target], or compute the frame first. In a pipeline, compute it first.",
        stacklevel=2,
    )
