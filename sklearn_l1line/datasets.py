"""The data of the report that this package implements."""

import numpy as np
from sklearn.utils import Bunch

from ._solver.common.aliases import Floats

__all__ = ["load_cpi"]

# fmt: off
_CPI = (
    87.6, 88.9, 90.4, 91.3, 92.9, 95.4, 97.8, 100.0, 102.8, 104.7, 107.0,
    109.1, 111.5, 114.1, 114.4, 116.5, 119.9, 121.7, 122.8, 125.2, 126.6,
)
# fmt: on

_DESCRIPTION = """\
Canada's annual Consumer Price Index (2002 = 100) for 1995 (t = 1) to 2015 (t = 21).

From section 2.4 of Ian Barrodale, "Computing L1 Straight-Line Fits to Data (Part 1)",
December 2019. The report's data set LmSn is the m rows that start at t = n.
"""


def load_cpi(*, return_X_y: bool = False) -> Bunch | tuple[Floats, Floats]:
    """Load the 21 annual values of Canada's Consumer Price Index, 1995 to 2015.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` instead of a Bunch.

    Returns
    -------
    Bunch or tuple
        ``data`` of shape (21, 1) holds t = 1, ..., 21, and ``target`` the index.
        The Bunch also has ``feature_names``, ``target_names`` and ``DESCR``.

    Examples
    --------
    >>> from sklearn_l1line.datasets import load_cpi
    >>> X, y = load_cpi(return_X_y=True)
    >>> X.shape, float(y[7])
    ((21, 1), 100.0)
    """
    data, target = np.arange(1.0, len(_CPI) + 1)[:, np.newaxis], np.array(_CPI)
    if return_X_y:
        return data, target
    return Bunch(
        data=data,
        target=target,
        feature_names=["t"],
        target_names=["cpi"],
        DESCR=_DESCRIPTION,
    )
