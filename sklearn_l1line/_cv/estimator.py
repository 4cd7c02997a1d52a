"""`L1LineRegressorCV`: its parameters, its folds and its attributes."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import metadata_routing
from sklearn.utils.parallel import Parallel, delayed

from .._base import BaseRegressor, Task
from .._dask import load
from .._docstrings import with_shared_parts
from .._input.aliases import Data
from .._input.containers import in_memory, is_dask, is_frame
from .._input.conversion import as_floats
from .._input.training import Training, check_has_target, read_training
from .._input.validation import (
    DROP,
    PivotRule,
    ScaleOption,
    StartOption,
    Weights,
    check_jobs,
    check_status,
)
from .._refusals import check_fits
from .._solver.common.aliases import Floats
from .._solver.common.enums import Status
from .._solver.plane import Table
from .._solver.regression import solve_regression
from .folds import FoldData, FoldScores, run_fold
from .losses import SAME_LOSS
from .path import default_alphas, fits_along, leaves_nothing

#: The most alphas in a search. Even over the widest range, this many lie only half a
#: percent apart.
_MOST_ALPHAS = 10_000


def _check_alphas(alphas: Any) -> Floats | int:
    """Check the parameter `alphas`, and return a count, or the alphas in falling
    order."""
    is_count = isinstance(alphas, Integral) and not isinstance(alphas, bool)
    if (count := int(alphas) if is_count else np.size(alphas)) > _MOST_ALPHAS:
        raise ValueError(
            f"alphas asks for {count:,} fits in each fold, and the limit is "
            f"{_MOST_ALPHAS:,}. The loss is so flat near its least that 100 will do."
        )
    if is_count and count > 0:
        return count
    values = as_floats(alphas, "alphas") if np.ndim(alphas) == 1 else np.empty(0)
    if not (len(values) and np.isfinite(values).all() and values.min() >= 0):
        raise ValueError(
            "alphas must be a count of 1 or more, or a list of finite numbers of 0 or "
            f"more; got {alphas!r}."
        )
    return np.sort(values)[::-1].copy()


def _best(folds: list[FoldScores]) -> int:
    """Return the place of the alpha with the least mean loss. Of equals it is the
    first, and so the largest."""
    if not (folds := [fold for fold in folds if not np.isnan(fold.losses).all()]):
        raise ValueError(
            "No fold has weight in both its training and its held-out rows. Give "
            "more rows weight, or use fewer folds."
        )
    means = np.mean([fold.excess for fold in folds], axis=0)
    rounding = SAME_LOSS * (means.min() + np.mean([fold.usual for fold in folds]))
    return int(np.argmax(means <= means.min() + rounding))


def _warn_of_open_end(alphas: Floats, best: float, task: Task) -> None:
    """Warn if the best alpha is at an end of the list beyond which the fit could still
    change."""
    if best == alphas[0] == alphas[-1]:
        return
    if best == alphas[0] and not leaves_nothing(task, best):
        end, further = "largest", "larger"
    elif best == alphas[-1] > 0:
        end, further = "smallest", "smaller"
    else:
        return
    warnings.warn(
        f"The best alpha, {best:.3g}, is the {end} of alphas, so a better one may lie "
        f"beyond that end of the range. Add {further} ones, or give alphas as a count.",
        UserWarning,
        stacklevel=3,
    )


@with_shared_parts
class L1LineRegressorCV(BaseRegressor):
    """:class:`L1LineRegressor`, with `alpha` chosen by cross-validation.

    It keeps the alpha with the least mean pinball loss on held-out rows, over the folds
    and the quantiles; and of equals, the largest. It is then the plain estimator's fit
    at that alpha. Each fit starts from the one at the last alpha, which makes this much
    faster than a grid search.

    Parameters
    ----------
    {model_parameters}
    alphas : int or array-like, default=25
        The alphas to try, or their number. A number spreads them evenly on a log scale,
        from where the penalty leaves nothing down to where it hardly matters. It warns
        if the best of a list is at an end beyond which the fit could still change.
    cv : int, cross-validation generator or iterable, default=None
        A number of folds, by default 5. They are shuffled, the same way every time, and
        keep any `groups` whole. A splitter or a list of splits is used as it is.
    n_jobs : int, default=None
        The number of folds that are fitted at once, as in joblib.
    verbose : bool or int, default=False
        Whether to show progress.
    {restrictions}
    {path_parameters}

    Attributes
    ----------
    alpha_ : float
        The alpha that was chosen.
    alphas_ : ndarray of shape (n_alphas,)
        Those that were tried, from the largest down.
    loss_path_ : ndarray of shape (n_alphas, n_folds)
        The mean pinball loss of the held-out rows, under any weights that were given as
        an array. It is NaN for a fold that they leave empty, which does not count.
    coef_path_ : ndarray of shape (n_alphas, n_features)
        The `coef_` of a fit on all rows, at each alpha. For a sequence of quantiles,
        the shape is (n_alphas, n_quantiles, n_features). It is NaN where rounding let
        no optimum be found.
    {attributes}

    See Also
    --------
    Differences : A penalty that smooths, or a constraint on a curve's shape.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import SplineTransformer
    >>> from sklearn_l1line import Differences, L1LineRegressorCV
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 6, (1000, 1))
    >>> y = np.sin(x[:, 0]) + 0.1 * rng.standard_t(2, 1000)
    >>> smoother = L1LineRegressorCV(penalty=Differences(3))
    >>> model = make_pipeline(SplineTransformer(n_knots=40), smoother).fit(x, y)
    >>> model.predict([[np.pi / 2], [3 * np.pi / 2]]).round(1)
    array([ 1., -1.])
    """

    # Only the splitter asks for groups.
    __metadata_request__fit: ClassVar = {"groups": metadata_routing.UNUSED}

    def __init__(
        self,
        *,
        quantile: float | Sequence[float] = 0.5,
        fit_intercept: bool = True,
        alphas: Any = 25,
        cv: Any = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        positive: bool = False,
        constraints: Any = None,
        penalty: Any = "l1",
        pivot_rule: PivotRule = "brsl",
        start: StartOption = "auto",
        sample_weight: Weights = None,
        scale: ScaleOption = False,
    ) -> None:
        self.quantile = quantile
        self.fit_intercept = fit_intercept
        self.alphas = alphas
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.positive = positive
        self.constraints = constraints
        self.penalty = penalty
        self.pivot_rule = pivot_rule
        self.start = start
        self.sample_weight = sample_weight
        self.scale = scale

    @with_shared_parts
    def fit(
        self,
        X: Data,
        y: Data,
        sample_weight: Weights = None,
        groups: Data = None,
        **params: Any,
    ) -> Self:
        """Choose alpha, and fit the model. If this raises, it is left as it was.

        Parameters
        ----------
        {data}
        groups : array-like of shape (n_samples,), default=None
            Labels of rows that belong in one fold. They are passed to the splitter.
        **params : dict
            With metadata routing, whatever else the splitter asks for.

        Returns
        -------
        self : L1LineRegressorCV
            The fitted estimator.
        """
        given, n_jobs = _check_alphas(self.alphas), check_jobs(self.n_jobs)
        data, rows, groups = self._read(X, y, sample_weight, groups)
        free, task = self._task(data, 0.0), self._task(data, 1.0)
        if task.problem.alpha == 0:
            raise ValueError(
                "penalty is all zeros, so there is no alpha to choose. Use "
                "L1LineRegressor."
            )
        splits = self._splits(rows, groups, sample_weight, params)
        alphas = default_alphas(task, given) if isinstance(given, int) else given
        least = alphas[alphas > 0].min(initial=1.0)
        task = task._replace(problem=task.problem.at(least))

        if self.verbose:
            print(f"Fitting {len(splits)} folds for each of {len(alphas)} alphas")
        path = fits_along(task, free, alphas)
        calls = (delayed(run_fold)(rows, s, task, free, alphas, path) for s in splits)
        # From 10, joblib reports on each task.
        folds = list(Parallel(n_jobs, verbose=11 * bool(self.verbose))(calls))
        every = [fit for fits in path for fit in fits]
        check_fits(
            every + [fit for fold in folds for fit in fold.worst], data, is_final=False
        )
        loss_path = np.column_stack([fold.losses for fold in folds])
        alpha = float(alphas[_best(folds)])
        fits = solve_regression(*self._task(data, alpha))
        check_fits(fits, data)
        if not isinstance(given, int):
            _warn_of_open_end(alphas, alpha, task)

        self._store(fits, data.header)
        self.alpha_, self.alphas_, self.loss_path_ = alpha, alphas, loss_path
        coefs = np.array([fit.solutions[0, 1:] for fit in every])
        coefs[[fit.is_refused for fit in every]] = np.nan
        self.coef_path_ = coefs.reshape(len(alphas), *self.coef_.shape)
        return self

    def _read(
        self, X: Data, y: Data, passed: Weights, groups: Data
    ) -> tuple[Training, FoldData, Data]:
        """Check the training data. Return them with all their weights, the same data
        for the folds, and the groups."""
        check_has_target(y)
        if is_dask(X):
            warnings.warn(
                "Cross-validation needs all of X at once, so X is loaded into memory. "
                "For larger data, choose alpha on a sample, and fit L1LineRegressor.",
                stacklevel=3,
            )
        X, y, passed, own, groups = load(X, y, passed, self.sample_weight, groups)
        data = fixed = read_training(X, y, passed, own)
        data.check_values()
        if callable(own):
            fixed = read_training(X, y, passed, None)
        assert isinstance(data.source, Table) and isinstance(fixed.source, Table)
        if data.source.w is not None and not data.source.w.any():
            check_status(Status.EMPTY, DROP)
        given = in_memory(X, "X") if is_frame(X) else fixed.source.X
        return (
            data,
            FoldData(fixed.source, own if callable(own) else None, given),
            groups,
        )

    def _splitter(self, has_groups: bool) -> Any:
        """Return the splitter, which shuffles if `cv` is only a number. Rows often come
        sorted, and folds of neighbours would then lack whole levels of a factor, or
        whole stretches of a curve."""
        if not (self.cv is None or isinstance(self.cv, Integral)):
            return self.cv
        kind = GroupKFold if has_groups else KFold
        return kind(5 if self.cv is None else self.cv, shuffle=True, random_state=0)

    def _splits(
        self, rows: FoldData, groups: Data, weights: Weights, params: dict[str, Any]
    ) -> list[Any]:
        """Return the training and the held-out rows of each fold."""
        if params and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got {', '.join(params)}, which it can pass to the splitter only "
                "after sklearn.set_config(enable_metadata_routing=True)."
            )
        splitter = check_cv(self._splitter(has_groups=groups is not None))
        params = params if groups is None else params | {"groups": groups}
        if get_config()["enable_metadata_routing"]:
            requests = metadata_routing.get_routing_for_object(splitter)
            if weights is not None and requests.consumes("split", ["sample_weight"]):
                params = params | {"sample_weight": weights}
            routed = metadata_routing.process_routing(self, "fit", **params)
            params = routed["splitter"]["split"]
        splits = list(splitter.split(rows.given, rows.table.y, **params))
        if not splits:
            raise ValueError(
                "cv gave no folds. A generator may be used up: pass a list."
            )
        return splits

    def get_metadata_routing(self) -> Any:
        """Tell scikit-learn that `fit` passes metadata to the splitter.

        Returns
        -------
        MetadataRouter
            The routing.
        """
        mapping = metadata_routing.MethodMapping().add(caller="fit", callee="split")
        router = metadata_routing.MetadataRouter(type(self).__name__)
        splitter = self._splitter(has_groups=True)
        # A plain iterable asks for nothing, and must not be used up here.
        splitter = splitter if hasattr(splitter, "split") else KFold()
        return router.add_self_request(self).add(
            splitter=splitter, method_mapping=mapping
        )
