from ...common.options import Floats, Indices
from ..matrix import SparseMatrix
from ..matrix.factor import Factor
from .pricing import Pricing
from .program import LinearProgram
from .tolerances import System

class Basis:
    rows: Indices
    residual: Floats
    perturbed: Floats
    dual: Floats
    drift: Floats
    objective: float
    is_fresh: bool
    factor: Factor
    vertex: System
    pricing: Pricing
    def __init__(self, program: LinearProgram) -> None: ...
    def start(self, rows: Indices, trial: Floats | None = ...) -> None: ...
    def refactorise(self) -> None: ...
    def perturb(self) -> int: ...
    def edges(self, slots: Indices) -> SparseMatrix: ...
    def moved_rows(self, k: int) -> Indices: ...
    def pivot(self, k: int, turn: float, need: float) -> bool: ...
