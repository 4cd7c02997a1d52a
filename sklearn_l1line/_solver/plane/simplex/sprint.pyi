from ...common.options import Floats
from ..matrix.factor import Factor
from .program import LinearProgram

class Sprint:
    n_pivots: int
    slot: int
    def __init__(
        self, factor: Factor, program: LinearProgram, y: Floats, dual: Floats
    ): ...
    def run(self, budget: int) -> bool: ...
