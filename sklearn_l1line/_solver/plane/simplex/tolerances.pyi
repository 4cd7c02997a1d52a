from ...common.options import Floats

class System:
    values: Floats
    errors: Floats
