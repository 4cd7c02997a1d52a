"""A `CoefTable`, put together from the estimates at each quantile."""

from copy import copy, deepcopy
from typing import NamedTuple

import numpy as np
from scipy import special

from .._regressor import L1LineRegressor
from .._solver.common.aliases import Floats, Indices
from .doubts import among, doubts_from
from .evidence import Evidence
from .figures import Fitted
from .methods import Request
from .pipeline import Steps
from .sample import Estimates, lengths, shortened
from .table import CoefTable


class Findings(NamedTuple):
    """What inference has found for a model."""

    #: The model's own terms, with a row for each quantile.
    coef: Floats
    #: The estimates at each quantile, and the evidence, for the terms at the places
    #: `kept`. Those leave out dependent columns; and controls too, if it `is_partial`.
    estimates: list[Estimates]
    evidence: Evidence
    kept: Indices
    is_partial: bool
    n_rows: int
    rank: int
    n_groups: int


@np.errstate(under="ignore")
def _roots(found: list[Estimates], kept: Indices, n: int) -> tuple[list[Floats], int]:
    """Return a root of each quantile's covariance for all n terms, padded to one width;
    and the number of columns that the quantiles share. Those are made as few as will
    keep the covariances between quantiles."""
    count, width = found[0].n_shared, max(each.root.shape[1] for each in found)
    shared = np.nan_to_num(np.vstack([each.root[:, :count] for each in found]))
    shared = shortened(shared.T).T.reshape(len(found), len(kept), -1 if count else 0)
    roots = np.zeros((len(found), n, width - count + (n_shared := shared.shape[2])))
    for root, first, each in zip(roots, shared, found, strict=True):
        own = np.c_[first, each.root[:, count:]]
        root[kept, : own.shape[1]] = own
        root[kept[np.isnan(each.root[:, 0])]] = np.nan
    return list(roots), n_shared


@np.errstate(under="ignore")
def _arrays(found: list[Estimates], kept: Indices, n: int) -> dict[str, Floats]:
    """Return the table's arrays for all n terms, by name, with NaN for the terms that
    were not kept."""
    names = "std_error", "low", "high", "p_value"
    arrays = {name: np.full((len(found), n), np.nan) for name in names}
    covariance = np.full((len(found), n, n), np.nan)
    for k, each in enumerate(found):
        low, high, p_value, root = each[:4]
        is_withheld = np.isnan(p_value) | each.is_rough
        root = np.where(is_withheld[:, np.newaxis], np.nan, root)
        for name, values in zip(
            names, (lengths(root), low, high, p_value), strict=True
        ):
            arrays[name][k, kept] = values
        covariance[k][np.ix_(kept, kept)] = root @ root.T
    return arrays | {"covariance": covariance}


def assemble(
    model: L1LineRegressor,
    transformer: Steps | None,
    request: Request,
    findings: Findings,
) -> CoefTable:
    """Build the table of the terms that the request shows."""
    coef, found, evidence, kept = findings[:4]
    names, shown, method = request.names, request.shown, request.method
    intercept = bool(model.fit_intercept)
    if findings.is_partial:  # from here on, the controls are not there
        listed = np.sort(shown)
        kept, shown = listed.searchsorted(kept), listed.searchsorted(shown)
        names, coef = [names[j] for j in listed], coef[:, listed]
        intercept = intercept and listed[0] == 0
    n, df = len(names), np.full(len(names), evidence.df)
    if method == "auto":
        df[kept] = evidence.own_df
        is_plain = all(each.is_plain for each in found) and (df == evidence.df).all()
        method = "sandwich" if is_plain else "auto"
    arrays = _arrays(found, kept, n) | {"coef": coef}
    arrays = {name: array[:, shown] for name, array in arrays.items()}
    arrays["covariance"] = arrays["covariance"][:, :, shown]
    roots, n_shared = _roots(found, kept, n)
    doubts = doubts_from([each.doubts for each in found], kept, n, findings.n_groups)
    # The weights may be training data, or a function that cannot be pickled.
    bare, several = copy(model), model.coef_.ndim > 1
    bare.sample_weight = None
    return CoefTable(
        [names[j] for j in shown],
        **{name: array if several else array[0] for name, array in arrays.items()},
        quantile=np.array(model._quantiles) if several else model._quantiles[0],
        method=method,
        confidence_level=request.level,
        n_obs=findings.n_rows,
        _fitted=Fitted(
            model=None if findings.is_partial else bare,
            transformer=deepcopy(transformer),
            intercept=intercept,
            roots=roots,
            critical=special.stdtrit(df, (1 + request.level) / 2),
            df=df,
            n_groups=findings.n_groups,
            n_resamples=len(request.seeds),
            n_shared=n_shared,
            doubts=among(doubts, shown),
            shown=shown,
            is_rough=np.array([each.is_rough for each in found]),
            is_auto=request.method == "auto",
            n_terms=findings.rank,
        ),
    )
