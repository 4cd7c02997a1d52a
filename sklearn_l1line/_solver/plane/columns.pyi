from ..common.options import Floats, Indices

def copy_columns(
    X: Floats,
    rows: Indices | None,
    centre: Floats,
    scale: Floats,
    A: Floats,
    x_max: Floats,
) -> None: ...
def frame_columns(
    X: Floats, y: Floats, rows: Indices | None, centred: bool
) -> Floats: ...
