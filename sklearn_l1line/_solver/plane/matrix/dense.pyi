from ...common.aliases import Floats
from .base import Matrix

class DenseMatrix(Matrix):
    def __init__(self, values: Floats) -> None: ...
