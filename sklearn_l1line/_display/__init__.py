"""Pictures: of a fitted line (line.py), and of an additive model's terms (terms.py).

axis.py puts dates and durations on an axis that may already have units.
"""

from .line import LineDisplay
from .terms import TermDisplay

__all__ = ["LineDisplay", "TermDisplay"]
