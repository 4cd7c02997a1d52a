"""How objects that earlier releases pickled are brought up to date.

Each class's `__setstate__` calls its function here. Pickle imposes two more rules:

- A pickle names its class's module. So `LineFits`, `L1LineRegressorCV`, `LineDisplay`
  and `IncrementalLine` stay importable from their folders, and `Fitted` from
  _inference/table.py.
- A named tuple or a dataclass gets its later fields from their defaults. So new fields
  of `Fitted` and `TrendTest` come last, and have one.
"""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ._input import validation

if TYPE_CHECKING:
    from ._inference.figures import Fitted

#: The attributes of a pickled object, by name.
State = dict[str, Any]

# The traces of version 0.1 look for `Rows` in a module of this name.
sys.modules[f"{__package__}._validation"] = validation


def regressor_state(state: State) -> State:
    """Give an `L1LineRegressor` the parameters and attributes that came after it."""
    later = {"alpha": 0.0, "positive": False, "constraints": None, "penalty": None}
    if "coef_" in state and "_quantiles" not in state:
        state = state | {"_quantiles": [state["quantile"]]}
    return later | state


def display_state(state: State) -> State:
    """Give a `LineDisplay` of version 0.1 one quantile and no band."""
    return dict.fromkeys(["quantiles", "band", "confidence_level"]) | state


def table_state(state: State) -> State:
    """Give a `CoefTable` of version 0.2 its degrees of freedom and its groups. Both
    follow from the one critical value that it stored."""
    fitted: Fitted = state["_fitted"]
    if fitted.df is not None:
        return state
    share, n = (1 + state["confidence_level"]) / 2, len(state["names"])
    df = state["n_obs"] - fitted.roots[0].any(axis=1).sum()
    # Unless groups set them, the degrees of freedom give that value to rounding.
    if has_groups := abs(special.stdtrit(df, share) / fitted.critical - 1) > 1e-9:
        df = round(float(special.stdtridf(share, fitted.critical)))
    fitted = fitted._replace(
        critical=np.full(n, fitted.critical),
        df=np.full(n, df),
        n_groups=int(has_groups * (df + 1)),
        n_shared=None if has_groups or state["method"] == "bootstrap" else 0,
    )
    return state | {"_fitted": fitted}
