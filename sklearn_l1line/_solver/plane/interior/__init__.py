"""In: a linear program. Out: a basis that is optimal or nearly so.

newton.py takes the steps of an interior point method, and steps.pyx has their loops.
"""

from .newton import ALL_BUT_EXACT, interior_starts
