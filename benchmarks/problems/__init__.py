"""The data that the tables are measured on.

``KINDS[name](size, seed=0)`` returns ``(X, y, params, sample_weight)`` for an untidy
regression. `size` is about the number of rows, unless the kind is a wide one, and
`params` are for the estimator. The modules that are imported here each add their kinds.

synthetic.py has plain lines and tables, and tall_sparse.py large sparse ones.
additive.py, known_coefficients.py and series.py have problems whose truth is known.
"""

from . import (
    common,
    constrained,
    economics,
    factors,
    inverse,
    machine_learning,
    medicine,
    science,
)
from .building import KINDS

__all__ = ["KINDS"]
