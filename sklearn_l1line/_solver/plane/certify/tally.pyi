from ...common.aliases import Floats
from ...common.options import Costs
from ..table import Block, ExtraRows, Problem, ScaledDesign, Scaling

TOLERANCE: float
EXACT: float

def extra_residuals(extra: ExtraRows, solution: Floats, scaling: Scaling) -> Floats: ...
def tally_dense(
    X: Floats, coefs: Floats, centres: Floats, duals: Floats
) -> tuple[Floats, Floats]: ...
def clip_duals(
    duals: Floats, weights: Floats | None, unit: float, up: float, down: float
) -> Floats: ...
def tally_residuals(
    block: Block | ScaledDesign,
    fitted: Floats,
    intercept: float,
    duals: Floats,
    costs: Costs,
    balance: Floats,
) -> tuple[float, float, float]: ...
def term_sizes(
    solution: Floats, scaling: Scaling, largest: float
) -> tuple[float, float]: ...
def is_balanced(
    balance: Floats, scaling: Scaling, problem: Problem, share: float
) -> bool: ...
