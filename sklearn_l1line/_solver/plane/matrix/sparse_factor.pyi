from ...common.aliases import Indices
from .factor import Factor
from .sparse import SparseMatrix

class SparseFactor(Factor): ...

def independent_rows(A: SparseMatrix, rows: Indices) -> Indices: ...
