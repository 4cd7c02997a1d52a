from ...common.options import Floats

def tally_dense(
    X: Floats, coef: Floats, centre: Floats, dual: Floats
) -> tuple[Floats, Floats]: ...
def clip_duals(dual: Floats, w: Floats | None, up: float, down: float) -> Floats: ...
def tally_residuals(
    y: Floats,
    fitted: Floats,
    intercept: float,
    dual: Floats,
    w: Floats | None,
    up: float,
    down: float,
) -> Floats: ...
