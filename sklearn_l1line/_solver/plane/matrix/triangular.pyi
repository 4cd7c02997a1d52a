from .sparse import SparseMatrix

def solve_each(
    T: SparseMatrix, given: SparseMatrix, is_forward: bool, least: float
) -> SparseMatrix: ...
