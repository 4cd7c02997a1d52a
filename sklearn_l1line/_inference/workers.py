"""Many refits, shared among joblib's workers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed
from sklearn.utils import gen_even_slices

from .._solver.common.aliases import Floats

T = TypeVar("T")

#: The tasks for each worker if progress is shown, which then comes in steps of 5%.
_TASKS_SHOWN = 20


class Workers(NamedTuple):
    """How many workers share the refits, and whether joblib reports their progress."""

    n_jobs: int
    verbose: bool

    def run(self, task: Callable[[Sequence[T]], Floats], items: Sequence[T]) -> Floats:
        """Return a row for each item. `task` does so for some of the items."""
        n_tasks = self.n_jobs * (_TASKS_SHOWN if self.verbose else 1)
        parts = gen_even_slices(len(items), n_tasks)
        # From 11, joblib reports on each task.
        parallel = Parallel(self.n_jobs, verbose=11 * self.verbose)
        return np.vstack(parallel(delayed(task)(items[part]) for part in parts))
