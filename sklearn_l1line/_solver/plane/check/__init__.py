"""In: a prepared table and costs. Out: a fit in the caller's units, checked there.

checked_fit.py converts the optima, and has certificate.py (tally.pyx) check them
against the caller's data. repair.py runs the solve, and tries again if the check fails.
"""

from .certificate import as_predicted
from .checked_fit import CheckedFit
from .repair import best_fit, with_no_features

__all__ = ["CheckedFit", "as_predicted", "best_fit", "with_no_features"]
