"""In: a linear program and a start. Out: an optimal vertex, and its dual solution.

program.py states the program, and rules.py chooses the pivots. basis.pyx holds a
vertex, and leaves rounding to tolerances.pyx, reduced costs to pricing.pyx and the
length of a step to ratio.pyx. sprint.pyx makes most pivots more quickly, for those to
prove.
"""

from .basis import Basis
from .program import (
    CAP_STEP,
    MAX_CAP_STEPS,
    NO_ROW,
    LinearProgram,
    SolveOptions,
    Vertex,
    program_for,
    with_costs,
)
from .rules import Simplex, Stop
