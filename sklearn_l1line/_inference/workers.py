"""Many refits, on several workers and with their progress shown."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._solver.common.options import Floats

#: To show progress, the work is cut into this many rounds.
_ROUNDS = 20


class Workers(NamedTuple):
    n_jobs: int
    verbose: bool

    def run(
        self,
        task: Callable[[Any], Floats],
        items: Sequence[Any],
        quantile: float,
        noun: str,
    ) -> Floats:
        """`task` takes some of the items, and returns a row for each."""
        total, parts = len(items), []
        step = -(-total // ((_ROUNDS if self.verbose else 1) * self.n_jobs))
        tasks = [delayed(task)(items[k : k + step]) for k in range(0, total, step)]
        # In rounds, since not all of joblib's backends can yield results as they come.
        with Parallel(self.n_jobs) as parallel:
            for first in range(0, len(tasks), self.n_jobs):
                parts += parallel(tasks[first : first + self.n_jobs])
                if self.verbose:
                    done = sum(map(len, parts))
                    line = f"\rQuantile {quantile}: {done} of {total} {noun}"
                    print(line, end="\n" * (done == total), file=sys.stderr, flush=True)
        return np.vstack(parts)
