from .options import Floats, Indices

def copy_columns(
    X: Floats,
    rows: Indices | None,
    centre: Floats,
    scale: Floats,
    A: Floats,
    x_max: Floats,
) -> None: ...
def residuals(
    A: Floats, y: Floats, coef: Floats, whiten: Floats | None = None
) -> Floats: ...
def side_costs(
    residual: Floats, w: Floats | None, up: float, down: float
) -> Floats: ...
def fold_columns(A: Floats, cost: Floats) -> Floats: ...
