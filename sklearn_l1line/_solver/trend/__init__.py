"""The trend test: the rank-score test of a line's slope, on the line engine.

series.pyx      Tests each of many series, by the files below.
score.pyx       The rank score of a slope, and the interval that inverts it.
seasons.pyx     The same, with a level for each season.
serial.pyx      How much serial correlation adds to the score's variance.
groups.pyx      How much correlation within groups adds to it.
stretches.pyx   The steps between stretches of a record, for when the score can reject
                nothing. step_tests.py tests whether those steps rise.
inference.py    Critical values before all that, and p-values after it.
"""

from .inference import Output, conclude, critical_value, indicator_correlations
from .series import test_series
from .stretches import FEWEST_ROWS
