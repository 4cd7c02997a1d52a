from ...common.aliases import Floats
from ..matrix.factor import Factor
from .program import LinearProgram

class System:
    values: Floats
    errors: Floats
    def __init__(
        self, factor: Factor, program: LinearProgram, x_peak: Floats
    ) -> None: ...
