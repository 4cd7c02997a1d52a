"""The scikit-learn face of the solvers: validation and attributes, no mathematics."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

from ._base import BaseRegressor
from ._dask import load
from ._docstrings import with_shared_parts
from ._input.aliases import Data
from ._input.constraints import check_alpha
from ._input.containers import is_dask
from ._input.training import (
    Training,
    check_has_target,
    read_training,
)
from ._input.validation import (
    PivotRule,
    ScaleOption,
    StartOption,
    Weights,
)
from ._pickles import State, regressor_state
from ._refusals import check_fits
from ._solver.common.options import Regression
from ._solver.regression import solve_regression


@with_shared_parts
class L1LineRegressor(BaseRegressor):
    """Exact least absolute deviations (L1) and quantile regression.

    Minimises the weighted sum of absolute residuals by Barrodale's BRSL simplex [1]_
    for one feature, and by the Barrodale-Roberts simplex for several. Large data are
    first screened, and wide data started from an interior point, as Portnoy and Koenker
    describe [2]_. Neither changes the result. With several features, the fit is then
    checked against X and y by duality.

    The result depends on the data alone. `pivot_rule`, `start` and `scale` change the
    path to it and the time that it takes.

    Parameters
    ----------
    {path_parameters}
    {model_parameters}
    alpha : float, default=0.0
        The strength of the penalty. The fit minimises the weighted mean pinball loss
        plus `alpha` times the sum of ``abs(D @ coef_)``; see `penalty`. By default that
        is the lasso of ``QuantileRegressor``.
    {restrictions}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    L1LineRegressorCV : The same, with `alpha` chosen by cross-validation.
    coef_table : Confidence intervals and p-values for the coefficients.
    fit_line : The same line from 1-D input, with less overhead.

    References
    ----------
    .. [1] I. Barrodale, "Computing L1 Straight-Line Fits to Data (Part 1)", 2019.
    .. [2] S. Portnoy and R. Koenker, "The Gaussian Hare and the Laplacian Tortoise",
       Statistical Science 12(4), 1997.

    Examples
    --------
    >>> from sklearn_l1line import L1LineRegressor
    >>> model = L1LineRegressor().fit([[0], [1], [2], [3], [4]], [1, 3, 500, 7, 9])
    >>> model.intercept_, model.coef_, model.is_unique_
    (1.0, array([2.]), True)
    >>> model.predict([[10]])
    array([21.])
    """

    def __init__(
        self,
        *,
        pivot_rule: PivotRule = "brsl",
        start: StartOption = "auto",
        sample_weight: Weights = None,
        scale: ScaleOption = False,
        quantile: float | Sequence[float] = 0.5,
        fit_intercept: bool = True,
        alpha: float = 0.0,
        positive: bool = False,
        constraints: Any = None,
        penalty: Any = "l1",
    ) -> None:
        self.pivot_rule = pivot_rule
        self.start = start
        self.sample_weight = sample_weight
        self.scale = scale
        self.quantile = quantile
        self.fit_intercept = fit_intercept
        self.alpha = alpha
        self.positive = positive
        self.constraints = constraints
        self.penalty = penalty

    @with_shared_parts
    def fit(self, X: Data, y: Data, sample_weight: Weights = None) -> Self:
        """Fit the model. If this raises, the estimator is left as it was.

        Parameters
        ----------
        {data}

        Returns
        -------
        self : L1LineRegressor
            The fitted estimator.
        """
        data, chunks = self._read(X, y, sample_weight)
        alpha = check_alpha(self.alpha)

        def solve() -> list[Regression]:
            return solve_regression(*self._task(data, alpha))

        fits = solve() if chunks is None else chunks.run(solve)
        check_fits(fits, data)
        self._store(fits, data.header)
        return self

    def _read(self, X: Data, y: Data, passed: Weights) -> tuple[Training, Any]:
        """Check the training data. Return them, and their `Chunks` if they are to be
        read chunk by chunk."""
        check_has_target(y)
        if is_dask(X):
            factors = [w for w in (passed, self.sample_weight) if w is not None]
            if not any(map(callable, factors)):
                from ._dask.table import read_chunks

                return read_chunks(X, y, factors)
            warnings.warn(
                "A callable sample_weight needs all of X at once, so X is loaded into "
                "memory. To fit chunk by chunk, pass the weights as an array.",
                stacklevel=3,
            )
        return read_training(*load(X, y, passed, self.sample_weight)), None

    def __setstate__(self, state: State) -> None:
        super().__setstate__(regressor_state(state))
