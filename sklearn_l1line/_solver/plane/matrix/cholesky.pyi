from ...common.aliases import Floats
from .sparse import SparseMatrix

def add_products(
    thin: SparseMatrix,
    full: Floats,
    d: Floats,
    L: SparseMatrix,
    diagonal: Floats,
    schur: Floats,
    adds_full: bool,
) -> None: ...
def eliminate(
    L: SparseMatrix, diagonal: Floats, ridge: float, schur: Floats, updates_schur: bool
) -> Floats: ...
def forward(L: SparseMatrix, x: Floats) -> None: ...
def backward(L: SparseMatrix, pivots: Floats, x: Floats) -> None: ...
