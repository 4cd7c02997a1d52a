"""Whether the rows of X, y and the weights can be paired by their positions.

A join or a shuffle gives its rows in no fixed order. Inputs that come out of the very
same tasks are in the same order, whichever it is. Any others may not be: Dask plans
each computation apart, and even a plan that always gives one order may give another
than that of the plan for other columns.

Two more things part the rows. `from_pandas` sorts a frame by its index. And `persist`
fixes one order for each input that it is called on, and forgets how that came about.
"""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import dask
from dask.base import tokenize
from dask.optimization import cull

from .._input.aliases import Data, Lazy
from .._input.containers import is_dask
from .labels import IndexSummary

#: The names of a task in each of Dask's shuffles: on disk, by tasks, and peer to peer.
_SHUFFLE = re.compile("zpartd|(task|simple)shuffle|(shuffle|hash-join)-transfer")
#: The function that joins two partitions. Its task may be fused with others, and then
#: takes their name.
_JOIN = re.compile("merge_chunk")
#: The name of a persisted partition lists the steps that were fused to make it. If it
#: starts with a reader, or is a mere choice of columns, no shuffle was the last of
#: them.
_READ_DIRECTLY = re.compile(r"read|from|getitem-[0-9a-f]{32}")
_ONE_FRAME = "Pass columns of one frame, such as df[features] and df[target]"


class Origin(NamedTuple):
    """What is known about the order of one input's rows."""

    #: The tasks of the joins and shuffles behind it.
    shuffles: frozenset[Hashable]
    #: A token for each unsorted index that `from_pandas` has sorted.
    sorts: frozenset[str]
    #: The names of the persisted partitions that it is made from.
    persisted: frozenset[str]
    labels: IndexSummary | None


def _functions_in(task: Any) -> Iterator[Any]:
    """Yield the functions that a task calls, also within the tasks that are fused into
    it."""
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
    """Whether a task is part of a shuffle or a join."""
    names = (str(getattr(function, "__name__", "")) for function in _functions_in(task))
    return bool(_SHUFFLE.search(str(key))) or any(map(_JOIN.search, names))


def shuffles_behind(all_blocks: list[list[Lazy]]) -> list[frozenset[Hashable]]:
    """For each input's blocks, the tasks of the joins and shuffles that make them."""
    graph = dict(dask.delayed(list)(all_blocks).dask)
    tasks = frozenset(key for key, task in graph.items() if _reorders(key, task))
    return [
        tasks and tasks.intersection(cull(graph, [block.key for block in blocks])[0])
        for blocks in all_blocks
    ]


def origin_of(
    data: Data, shuffles: frozenset[Hashable], index: IndexSummary | None
) -> Origin:
    """Collect what is known of an input's order. Its sorts and its persisted parts are
    read from the expression of a Dask frame or series."""
    sorts, persisted = set(), set()
    for step in data.expr.walk() if is_dask(data) and index is not None else ():
        if type(step).__name__ == "FromPandas" and step.operand("sort"):
            given = step.operand("frame").index
            if not given.is_monotonic_increasing:
                sorts.add(tokenize(given))
        elif type(step).__name__ == "FromGraph":
            persisted.add(step.operand("keys")[0][0])
    return Origin(shuffles, frozenset(sorts), frozenset(persisted), index)


def _check_pair(first: Origin, second: Origin) -> None:
    """Refuse two inputs unless their rows are sure to be in one order."""
    if first.shuffles != second.shuffles:
        raise ValueError(
            "An input comes out of a Dask join or shuffle, and is computed apart from "
            f"another, so their rows may be in different orders. {_ONE_FRAME}. For a "
            "pipeline, persist or compute the frame first."
        )
    if first.labels is not None and second.labels is not None:
        if first.labels.has_rows_of(second.labels):
            return
        if first.labels.is_reordering_of(second.labels):
            raise ValueError(
                "Two inputs have the same index labels in different orders, so their "
                f"rows do not pair up. {_ONE_FRAME}. Dask's from_pandas sorts by the "
                "index, unless it is given sort=False."
            )
    if first.sorts != second.sorts:
        raise ValueError(
            "Dask's from_pandas has sorted the rows of one input by its index, so they "
            f"may not pair up with those of another. {_ONE_FRAME}; or give from_pandas "
            "sort=False."
        )
    is_apart = (
        first.persisted
        and second.persisted
        and first.persisted.isdisjoint(second.persisted)
    )
    if is_apart and not all(
        map(_READ_DIRECTLY.match, first.persisted | second.persisted)
    ):
        raise ValueError(
            "Two inputs were persisted apart, and their index does not tell their rows "
            "apart. After a join or a shuffle, each then has its own order. "
            f"{_ONE_FRAME}, and persist that frame."
        )


def check_paired(origins: Sequence[Origin]) -> None:
    """Refuse inputs unless their rows are sure to be in one order."""
    for first, second in combinations(origins, 2):
        _check_pair(first, second)


def check_fixed_order(blocks: list[Lazy]) -> None:
    """Refuse to predict for rows whose order the caller cannot know."""
    if shuffles_behind([blocks])[0]:
        raise ValueError(
            "X comes out of a Dask join or shuffle, so the predictions could be in "
            "another order than its rows are the next time that it is computed. "
            "Persist or compute the frame first, or call predict within map_partitions."
        )
