from ...common.aliases import Floats, Indices
from .sparse import SparseMatrix

def by_last_column(
    null_vectors: SparseMatrix, drop: float
) -> tuple[Indices, Floats, SparseMatrix]: ...
