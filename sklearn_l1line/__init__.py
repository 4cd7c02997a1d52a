"""Exact, fast L1 (least absolute deviations) regression for scikit-learn."""

from . import datasets
from ._additive.estimator import L1AdditiveRegressor
from ._batch import LineFits, fit_lines
from ._coef_table import coef_table
from ._cv import L1LineRegressorCV
from ._differences import Differences
from ._display import LineDisplay, TermDisplay
from ._incremental import IncrementalLine
from ._inference.table import CoefTable
from ._inference.wald import WaldTest
from ._line import LineFit, fit_line
from ._regressor import L1LineRegressor
from ._rolling import rolling_lines
from ._tableau import Tableau
from ._trace import Step, trace_line
from ._trend import TrendTest, trend_test
from ._weights import RecencyWeights

__version__ = "0.5.0"

__all__ = [
    "CoefTable",
    "Differences",
    "IncrementalLine",
    "L1AdditiveRegressor",
    "L1LineRegressor",
    "L1LineRegressorCV",
    "LineDisplay",
    "LineFit",
    "LineFits",
    "RecencyWeights",
    "Step",
    "Tableau",
    "TermDisplay",
    "TrendTest",
    "WaldTest",
    "coef_table",
    "datasets",
    "fit_line",
    "fit_lines",
    "rolling_lines",
    "trace_line",
    "trend_test",
]
