from ...common.options import Floats, Indices
from ..matrix import SparseMatrix

COMPUTED_ERROR: float

def describe(ordered: Floats, centred: bool) -> Floats: ...
def copy_columns(
    X: Floats, terms: Indices, centre: Floats, scale: Floats
) -> Floats: ...
def copy_sparse_columns(
    X: SparseMatrix, terms: Indices, centre: Floats, scale: Floats
) -> SparseMatrix: ...
def split_columns(
    A: Floats, X: Floats, terms: Indices, centre: Floats, scale: Floats, bits: int
) -> tuple[Floats, Floats]: ...
