"""Exact, fast L1 (least absolute deviations) regression for scikit-learn."""

from . import datasets
from ._line import LineFit, fit_line
from ._regressor import L1LineRegressor
from ._weights import RecencyWeights

__version__ = "0.1.0"

__all__ = ["L1LineRegressor", "LineFit", "RecencyWeights", "datasets", "fit_line"]
