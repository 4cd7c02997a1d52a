"""`coef_table`: check a fitted estimator and its data, and run a method of
inference."""

from numbers import Integral
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ._cv import L1LineRegressorCV
from ._dask import load
from ._inference.assembly import Findings, assemble
from ._inference.doubts import warn_of
from ._inference.evidence import evidence_of
from ._inference.methods import METHODS, Request, estimate
from ._inference.pipeline import Steps, split
from ._inference.sample import (
    Fit,
    Sample,
    check_room,
    path_of,
    sample_of,
)
from ._inference.table import CoefTable
from ._inference.wald import places_of
from ._inference.workers import Workers
from ._input.aliases import Data
from ._input.constraints import check_alpha, check_restrictions
from ._input.containers import column_names, is_dask
from ._input.groups import check_groups
from ._input.training import Training, check_has_target, read_features, read_training
from ._input.validation import Weights, check_jobs, check_level, choose
from ._regressor import L1LineRegressor
from ._solver.common.aliases import Floats, Indices
from ._solver.plane import Problem, QuantileFit, one_blas_thread

#: A variance from fewer groups than this is too noisy for any interval to hold, and is
#: refused.
_MIN_GROUPS = 5
#: This many resamples give a standard error to 0.2%, which is far finer than its own
#: noise.
_MOST_RESAMPLES = 100_000
#: A model of up to this many terms has all of them worked out, whichever are shown.
#: That is quick, and lets the table draw a band.
_FEW_TERMS = 200
#: Two losses of one fit on the same data agree to this share. If they do not, the data
#: differ.
_SAME_LOSS = 1e-7


def _last_step(model: BaseEstimator) -> tuple[L1LineRegressor, Steps | None]:
    """Return the fitted estimator, and the steps of a pipeline that come before it."""
    model, transformer = split(model)
    if not isinstance(model, L1LineRegressor | L1LineRegressorCV):
        raise TypeError(
            "coef_table needs a fitted L1LineRegressor, or a Pipeline that ends in one;"
            f" got {type(model).__name__}. For a search, pass its best_estimator_."
        )
    check_is_fitted(model)
    return model, transformer


def _check_free(model: L1LineRegressor, data: Training) -> None:
    """Refuse a model that is penalised or constrained."""
    if isinstance(model, L1LineRegressorCV) or check_restrictions(
        model, check_alpha(model.alpha), data.source, column_names(data.header)
    ):
        raise ValueError(
            "The model is penalised or constrained, which biases its coefficients, so "
            "these intervals would be wrong. Refit L1LineRegressor with alpha=0, "
            "positive=False and no constraints."
        )


def _names(model: L1LineRegressor, transformer: Steps | None) -> list[str]:
    """Return the names of the model's terms, with any intercept first."""
    names = getattr(model, "feature_names_in_", None)
    if names is None and transformer is not None:
        try:
            names = transformer.get_feature_names_out()
        except (AttributeError, TypeError, ValueError):
            names = None  # some step gives none
    if names is None or len(names) != model.n_features_in_:
        names = [f"x{j}" for j in range(model.n_features_in_)]
    names = [str(name) for name in names]
    intercept = "(intercept)" if "intercept" in names else "intercept"
    return [intercept] * bool(model.fit_intercept) + names


def _places(terms: Data, names: list[str]) -> Indices:
    """Return the places among the names of the terms to show, each once."""
    if terms is None:
        return np.arange(len(names))
    if not np.iterable(terms):
        raise TypeError(f"terms must be a name or a list of names; got {terms!r}.")
    return np.array(list(dict.fromkeys(places_of(terms, names))))


def _seeds(n_resamples: Any, random_state: Any) -> list[np.random.SeedSequence]:
    """Check the bootstrap's options, and return a seed for each resample."""
    if not (
        isinstance(n_resamples, Integral) and 2 <= int(n_resamples) <= _MOST_RESAMPLES
    ):
        raise ValueError(
            "n_resamples must be an integer, 2 or more and at most "
            f"{_MOST_RESAMPLES:,}; got {n_resamples!r}. The default of 999 gives "
            "errors right to about 2%."
        )
    if not isinstance(random_state, np.random.Generator):
        random_state = check_random_state(random_state)
    root = np.random.SeedSequence(int.from_bytes(random_state.bytes(16)))
    return root.spawn(int(n_resamples))


def _check_own_data(
    sample: Sample,
    fit: Fit,
    solution: Floats,
    objective: float,
    given: tuple[Steps | None, Data, Data],
) -> None:
    """Refuse data that the model was not fitted on. Its `solution` must be optimal for
    them, and must have the loss that it recorded, unless weights may have been scaled.
    `given` has a pipeline's steps, and X and y before those."""
    loss, rounding = fit.optimum.loss_of(solution)
    least = fit.optimum.loss if sample.is_weighted else min(fit.optimum.loss, objective)
    limit = _SAME_LOSS * loss + rounding
    if loss - least > limit or not (sample.is_weighted or objective - loss <= limit):
        steps, X, y = given
        if steps is not None and (step := steps.inconsistent(X, y)) is not None:
            raise ValueError(
                f"The pipeline's {type(step).__name__} gives other values in transform "
                "than it gave in fit_transform, so the rows that the model was fitted "
                "on cannot be rebuilt. Make them once, with Z = "
                "pipeline[:-1].fit_transform(X, y); fit L1LineRegressor on Z, and pass "
                "that model and Z to coef_table."
            )
        raise ValueError(
            f"These are not the data that the model was fitted on: its loss on them is "
            f"{loss:.8g}, and objective_ is {objective:.8g}. Pass the X, y and "
            "sample_weight that were given to fit."
        )


def _check_enough(groups: Indices) -> int:
    """Return the number of groups, unless they are too few."""
    if (count := int(groups.max()) + 1) < _MIN_GROUPS:
        raise ValueError(
            f"There are too few groups: {count}, where {_MIN_GROUPS} is the least. Use "
            "finer groups, or make them features instead."
        )
    return count


def _read(
    model: L1LineRegressor, X: Data, y: Data, sample_weight: Weights, own: Weights
) -> Training:
    """Check the training data, after any steps of a pipeline."""
    read_features(model, X)
    data = read_training(X, y, sample_weight, own)
    data.check_values()
    _check_free(model, data)
    return data


def _findings(
    model: L1LineRegressor,
    data: Training,
    groups: Data,
    request: Request,
    given: tuple[Steps | None, Data, Data],
) -> Findings:
    """Refit the model at each of its quantiles, and estimate how sure each term is.
    `given` is as for `_check_own_data`."""
    intercept, shown, n = bool(model.fit_intercept), request.shown, len(request.names)
    path = path_of(Problem(data.source, intercept, data.precision))
    kept = path.presolved.scaling.terms - (not intercept)
    is_partial = bool(
        n > _FEW_TERMS and np.isin(shown, kept).any() and 2 * len(shown) < n
    )
    places = np.flatnonzero(np.isin(kept, shown) | (not is_partial))
    sample, kept = sample_of(path, places), kept[places]
    if groups is not None:
        groups = check_groups(groups, data.source.shape[0], sample.rows)
    n_groups = 0 if groups is None else _check_enough(groups)
    evidence = evidence_of(sample, groups)
    wanted = np.flatnonzero(np.isin(kept, shown)).tolist()
    solutions = np.column_stack(
        [np.ravel(model.intercept_), np.atleast_2d(model.coef_)]
    )
    found = []
    for quantile, solution, objective in zip(
        model._quantiles, solutions, np.ravel(model.objective_), strict=True
    ):
        optimum = QuantileFit.of(path, quantile)
        residuals = optimum.residuals * sample.weights
        fit = Fit(path, optimum, residuals, solution[sample.terms])
        _check_own_data(sample, fit, solution, objective, given)
        found.append(estimate(request, sample, fit, groups, evidence, wanted))
    coef = solutions[:, int(not intercept) :]
    return Findings(
        coef, found, evidence, kept, is_partial, sample.m, sample.n, n_groups
    )


def coef_table(
    model: L1LineRegressor | Pipeline,
    X: Data,
    y: Data,
    *,
    terms: Data = None,
    sample_weight: Weights = None,
    method: Literal["auto", "sandwich", "kernel", "rank", "bootstrap"] = "auto",
    confidence_level: float = 0.95,
    groups: Data = None,
    n_resamples: int = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> CoefTable:
    """Confidence intervals and p-values for the coefficients of a fitted model.

    Parameters
    ----------
    model : L1LineRegressor or Pipeline
        Fitted, with no penalty or constraint. A pipeline must end in the estimator.
    X, y : array-like
        The data that it was fitted on, in memory.
    terms : str or list of str, default=None
        The names of the terms that matter. The table holds only those, in that order,
        and warns only of those. The rest are controls. Beside over 200 of those,
        only the named terms are worked out, which is far faster but leaves no band.
    sample_weight : array-like of shape (n_samples,), default=None
        The weights that were passed to ``fit``; the constructor's count as well. Here a
        row is one observation whatever its weight, so multiplying all weights by 10
        changes nothing.
    method : {"auto", "sandwich", "kernel", "rank", "bootstrap"}, default="auto"
        "sandwich" is Hendricks and Koenker's, which allows for uneven spread. "auto"
        also allows for sampling weights, for terms that rest on few rows or groups, and
        for the bias of a short panel. If y is rough near the fit, as counts and ratings
        are, it gives the rank test's figures, and no standard errors. "kernel" is
        Powell's sandwich. "rank" inverts the rank-score test: it needs no density, and
        suits small samples and ties, but assumes an even spread. "bootstrap" refits
        under exponential weights.
    confidence_level : float, default=0.95
        The share of such intervals that should hold the true value.
    groups : array-like of shape (n_samples,), default=None
        A label for each row. Rows of one group may then be correlated. Not for "rank".
    n_resamples : int, default=999
        The number of refits for "bootstrap".
    random_state : int, RandomState or Generator, default=None
        Seeds the bootstrap. The result is then the same for any `n_jobs`.
    n_jobs : int, default=None
        The number of workers for rank tests and the bootstrap, as in joblib.
    verbose : bool, default=False
        Whether to show the progress of those two.

    Returns
    -------
    CoefTable
        It prints as a table. A column that the fit dropped has coefficient 0 and NaN
        for the rest.

    Warns
    -----
    UserWarning
        If some terms' intervals are withheld or in doubt. It names them, the cause and
        the remedy, and the printed table marks them.

    See Also
    --------
    trend_test : The rank method for one line or many, with serial correlation.

    Examples
    --------
    >>> from statsmodels.datasets import engel
    >>> from sklearn_l1line import L1LineRegressor, coef_table
    >>> data = engel.load_pandas().data
    >>> X, y = data[["income"]], data["foodexp"]
    >>> coef_table(L1LineRegressor().fit(X, y), X, y)
    95% intervals (auto), quantile 0.5, 235 rows
                    coef   std_error        low        high   p_value
    intercept  81.4822    25.3713     31.4958    131.469     0.00151
    income      0.560181   0.0329021   0.495357    0.625004  8.87e-43
    """
    model, transformer = _last_step(model)
    names = _names(model, transformer)
    shown = _places(terms, names)
    choose("method", method, {name: name for name in METHODS})
    level = check_level(confidence_level)
    seeds = _seeds(n_resamples, random_state) if method == "bootstrap" else []
    workers = Workers(check_jobs(n_jobs), bool(verbose))
    if method == "rank" and groups is not None:
        raise ValueError(
            "method='rank' cannot honour groups. Use method='auto' or 'bootstrap'."
        )
    if is_dask(X):
        raise TypeError(
            "coef_table needs X in memory. Call .compute() first: on the whole frame, "
            "if X and y are its columns, so that their rows stay in one order."
        )
    check_has_target(y)
    X, y, sample_weight, own, groups = load(
        X, y, sample_weight, model.sample_weight, groups
    )
    table = X if transformer is None else transformer.transform(X)
    data = _read(model, table, y, sample_weight, own)
    check_room(len(names), len(model._quantiles), len(seeds))
    request = Request(method, level, names, shown, seeds, workers)
    with np.errstate(all="ignore"), one_blas_thread():
        findings = _findings(model, data, groups, request, (transformer, X, y))
    result = assemble(model, transformer, request, findings)
    warn_of(result._fitted.doubts, result.names, model._quantiles)
    return result
