"""In: a linear program and a start. Out: an optimal vertex, and its dual solution.

program.py states the program, and rules.py chooses the pivots. basis.pyx holds a
vertex, and leaves rounding to tolerances.pyx, marginal costs to pricing.pyx and the
length of a step to ratio.pyx. sprint.pyx makes most pivots more quickly, for those to
prove.
"""

from .basis import Basis
from .program import (
    MAX_PENALTY_STEPS,
    PENALTY_STEP,
    LinearProgram,
    SolveOptions,
    Vertex,
    program_for,
)
from .rules import Simplex, Stop

__all__ = [
    "MAX_PENALTY_STEPS",
    "PENALTY_STEP",
    "Basis",
    "LinearProgram",
    "Simplex",
    "SolveOptions",
    "Stop",
    "Vertex",
    "program_for",
]
