from ...common.aliases import Floats, Indices

def in_order(
    R: Floats, tolerance: Floats
) -> tuple[Indices, Indices, Floats, Floats]: ...
