"""What `coef_table` is asked for, and the choice among its methods."""

from typing import NamedTuple

import numpy as np

from .._solver.common.aliases import Indices
from .auto import auto
from .bootstrap import bootstrap
from .evidence import Evidence
from .rank import rank
from .sample import Estimates, Fit, Sample
from .sandwich import sandwich
from .workers import Workers

METHODS = "auto", "sandwich", "kernel", "rank", "bootstrap"


class Request(NamedTuple):
    """The options of `coef_table`, checked."""

    method: str
    level: float
    #: The names of all the model's terms, and the places of those to show.
    names: list[str]
    shown: Indices
    #: One seed for each resample of the bootstrap.
    seeds: list[np.random.SeedSequence]
    workers: Workers


def estimate(
    request: Request,
    sample: Sample,
    fit: Fit,
    groups: Indices | None,
    evidence: Evidence,
    wanted: list[int],
) -> Estimates:
    """Run the requested method at one quantile. Rank tests, which take refits for each
    term, are made only for the terms at the `wanted` places."""
    method, level, workers = request.method, request.level, request.workers
    if method == "rank":
        return rank(sample, fit, level, evidence, wanted, workers)
    if method == "auto":
        return auto(sample, fit, level, groups, evidence, wanted, workers)
    if method == "bootstrap":
        return bootstrap(sample, fit, level, groups, evidence, request.seeds, workers)
    return sandwich(sample, fit, level, groups, evidence, method)
