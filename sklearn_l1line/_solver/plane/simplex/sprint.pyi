from ...common.aliases import Floats
from .basis import Basis

class Sprint:
    n_pivots: int
    slot: int
    blur: float
    def __init__(self, basis: Basis) -> None: ...
    def blurred(self) -> Floats: ...
    def run(self, share: float, budget: int) -> bool: ...
