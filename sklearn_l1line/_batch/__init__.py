"""Many series in one call.

lines.py is `fit_lines`. series.py broadcasts the inputs, and runs any compiled loop
over them.
"""

from .lines import LineFits, fit_lines

__all__ = ["LineFits", "fit_lines"]
