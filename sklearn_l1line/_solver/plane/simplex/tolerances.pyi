from ...common.options import Floats
from ..matrix.factor import Factor

class System:
    values: Floats
    errors: Floats
    def __init__(self, factor: Factor, x_error: Floats, x_peak: Floats) -> None: ...
