"""Wald tests of several coefficients at once (Koenker and Bassett, 1982)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from .._input.aliases import Data
from .._input.containers import (
    column_names,
    in_memory,
    is_a,
    is_data_array,
    is_frame,
    is_series,
)
from .._input.conversion import as_floats
from .._solver.common.aliases import Floats, Indices
from .density import bandwidth
from .doubts import listed
from .figures import Figures
from .sample import lengths, shortened
from .sandwich import most_contrasts

#: Among contrasts of length 1, one that the others match this closely adds nothing.
_DEPENDENT = 1e-11
#: A test of up to this many contrasts is about as sound as its terms' own intervals.
_FEW_CONTRASTS = 4
#: Resamples of few groups vary too little, and a joint test adds that up. In
#: simulations it held with this many groups for the square of the number of contrasts.
_RESAMPLED_GROUPS = 5
#: The most contrasts in a test across quantiles. Its time grows with their cube, and
#: this many take about a second.
_MOST_ACROSS = 900


@dataclass(frozen=True, eq=False)
class WaldTest:
    """The result of :meth:`CoefTable.wald_test`.

    For a test at each of several quantiles, the statistic and the p-value are arrays.
    """

    #: The F statistic.
    statistic: Any
    #: The statistic's two degrees of freedom. The first is the number of contrasts.
    df: tuple[int, int]
    #: The p-value of all the contrasts being 0.
    p_value: Any


def places_of(terms: Data, names: list[str]) -> Indices:
    """Return the places among the `names` of one term or several. Refuse unknown and
    ambiguous ones."""
    terms = [terms] if isinstance(terms, str) else list(terms)
    if unknown := [term for term in terms if term not in names]:
        raise ValueError(
            f"No term is called {listed(map(str, unknown))}. The table's names are "
            f"{listed(names)}."
        )
    if not terms:
        raise ValueError("terms is empty. Name at least one, or leave it out.")
    if shared := [term for term in terms if names.count(term) > 1]:
        raise ValueError(
            f"Several terms are called {listed(shared)}. Give the columns distinct "
            "names, and fit again."
        )
    return np.array([names.index(term) for term in terms])


def _by_name(terms: Data) -> tuple[list[Any], Floats] | None:
    """Return the labels and the rows of contrasts if `terms` is labelled by name, and
    otherwise None."""
    if isinstance(terms, Mapping):
        columns = [as_floats(value, "terms") for value in terms.values()]
        if len({column.shape for column in columns}) > 1:
            raise ValueError("terms must give each name the same number of values.")
        return list(terms), np.atleast_2d(np.transpose(columns))
    if is_data_array(terms) and terms.ndim:
        labels = terms[terms.dims[-1]].values.tolist()
    elif is_frame(terms := in_memory(terms, "terms")):
        labels = column_names(terms)
    else:
        labels = list(terms.index) if is_a(terms, "pandas", "Series") else []
    if not any(isinstance(label, str) for label in labels) or _holds_names(terms):
        return None
    return labels, np.atleast_2d(as_floats(terms, "terms"))


def _holds_names(terms: Data) -> bool:
    values = np.ravel(np.asarray(terms, object))
    return not values.size or any(isinstance(value, str) for value in values)


def _as_matrix(terms: Data, names: list[str]) -> Floats:
    """Convert any form of `terms` to a matrix with a row for each contrast, and a
    column for each name."""
    if not (isinstance(terms, str | Mapping) or hasattr(terms, "shape")):
        terms = list(terms) if np.iterable(terms) else [terms]
        if any(isinstance(row, Mapping) or is_series(row) for row in terms):
            return np.vstack([_as_matrix(row, names) for row in terms])
    if labelled := _by_name(terms):
        given = labelled[1] @ _rows_for(labelled[0], names)
    elif _holds_names(terms := in_memory(terms, "terms")):
        return _rows_for(np.ravel(np.asarray(terms, object)), names)
    else:
        given = np.atleast_2d(as_floats(terms, "terms"))
    if given.shape[1:] != (len(names),) or not np.isfinite(given).all():
        raise ValueError(
            "terms must be names, or a matrix of finite numbers with a column for each "
            f"of the table's {len(names)} names, {listed(names)}; got shape "
            f"{given.shape}."
        )
    return given


def _rows_for(terms: Data, names: list[str]) -> Floats:
    """Return a unit row for each of the named terms."""
    return 1.0 * (places_of(terms, names)[:, np.newaxis] == np.arange(len(names)))


def contrasts_of(table: Figures, terms: Data) -> Floats:
    """Return independent rows of contrasts, which span those that `terms` asks for."""
    shown, n = table._fitted.places(), len(table.names)
    is_dropped = ~table._fitted.roots[0][shown].any(axis=1)
    if terms is None:
        is_feature = shown >= table._fitted.intercept
        C = 1.0 * (
            np.flatnonzero(is_feature & ~is_dropped)[:, np.newaxis] == np.arange(n)
        )
    else:
        C = _as_matrix(terms, table.names)
    if (named := np.flatnonzero(is_dropped & C.any(axis=0))).size:
        raise ValueError(
            f"The fit dropped {listed(table.names[j] for j in named)}, as the other "
            "columns determine it. Leave it out of the test; for a factor, test its "
            "remaining levels."
        )
    if not C.any():
        raise ValueError("There is nothing to test: no feature, or no contrast but 0.")
    C = C[C.any(axis=1)]
    scaled = C / np.abs(C).max(axis=0).clip(1e-300)
    R, order = linalg.qr(
        (scaled / lengths(scaled)[:, np.newaxis]).T, mode="r", pivoting=True
    )
    return C[np.sort(order[: np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT)])]


def _across(
    values: Floats, roots: list[Floats], quantiles: Floats, n_shared: int
) -> tuple[Floats, Floats]:
    """Return the differences of the values between neighbouring quantiles, and a root
    of their covariance. The scores at quantiles p < q have the covariance p (1 - q)."""
    q, first = np.unique(quantiles, return_index=True)
    deviations = np.sqrt(q * (1 - q))
    covariance = np.minimum.outer(q, q) - np.outer(q, q)
    mixes = np.linalg.cholesky(covariance) / deviations[:, np.newaxis]
    # Only the covariance of these contrasts matters, which a root of few columns keeps.
    own = shortened(np.vstack([roots[k][:, n_shared:] for k in first]).T).T
    joint = [
        np.c_[roots[k][:, :n_shared], np.kron(mix, part)]
        for k, mix, part in zip(first, mixes, np.split(own, len(q)), strict=True)
    ]
    return np.diff(values[first], axis=0).ravel(), np.concatenate(
        np.diff(joint, axis=0)
    )


def _statistic(values: Floats, root: Floats) -> float:
    """Return the F statistic of these values, given a root of their covariance; or NaN
    if that is singular."""
    sizes = lengths(root)
    if not (sizes > 0).all():
        return np.nan
    U, singular, _ = np.linalg.svd(root / sizes[:, np.newaxis], full_matrices=False)
    if len(singular) < len(values) or singular[-1] < _DEPENDENT:
        return np.nan
    return float(np.mean((values / sizes @ U / singular) ** 2))


def _allowing_for_noise(table: Figures, k: int, df: int) -> tuple[float, int]:
    """Return a factor for the F of k contrasts, and its second degrees of freedom. A
    covariance from few groups, resamples or rows in the window is noisy, and the more
    so in some mix of many contrasts (Hotelling, 1931)."""
    fitted, factor = table._fitted, 1.0
    for count, noun in ((fitted.n_groups, "groups"), (fitted.n_resamples, "resamples")):
        if 0 < count <= k:
            raise ValueError(
                f"There are {k} contrasts, but only {count} {noun}. The test needs "
                f"more {noun} than contrasts: test fewer terms at once."
            )
    counts = [fitted.n_groups, fitted.n_resamples]
    if fitted.is_auto and not fitted.n_groups and k <= _most_contrasts(table):
        # A density from r rows gives a variance as noisy as one from r / 2 values.
        m = table.n_obs
        counts = [int(min(bandwidth(q, m) * m for q in np.ravel(table.quantile)))]
    for count in counts:
        if count > k > 1:
            factor, df = factor * (count - k) / (count - 1), min(df, count - k)
    return factor, df


def _most_contrasts(table: Figures) -> float:
    """How many contrasts the plain sandwich can test at once, at every quantile."""
    fitted = table._fitted
    n = fitted.n_terms or int(np.count_nonzero(fitted.roots[0].any(axis=1)))
    most = min(most_contrasts(table.n_obs, n, q) for q in np.ravel(table.quantile))
    return max(most, _FEW_CONTRASTS)


def _from_own_tests(table: Figures, C: Floats, statistic: Floats, df: int) -> Floats:
    """Bring the statistic at each quantile into keeping with the terms' own p-values.

    If y is rough, the covariance is only a bound, and the terms' rank tests are joined
    by Bonferroni's rule. If all of those were withheld, so is their joint test.
    """
    p_values = np.atleast_2d(table.p_value)[:, C.any(axis=0)]
    least = np.fmin.reduce(p_values, axis=1)
    if p_values.shape[1] == (k := len(C)):  # the contrasts span whole terms
        share = special.betaincinv(df / 2, k / 2, np.minimum(k * least, 1))
        joined = df / k * (1 / share.clip(1e-300) - 1)  # the F that has this p-value
        statistic = np.where(table._fitted.is_rough, joined, statistic)
    return np.where(np.isnan(least), np.nan, statistic)


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=5)


@np.errstate(under="ignore")
def wald_test(table: Figures, C: Floats, across_quantiles: bool) -> WaldTest:
    """Test that the contrasts C are 0, or that they are the same at every quantile."""
    fitted, is_used = table._fitted, C.any(axis=0)
    values = np.atleast_2d(table.coef)[:, is_used] @ C[:, is_used].T
    used = fitted.places()[is_used]
    roots = [C[:, is_used] @ root[used] for root in fitted.roots]
    tests, df = list(zip(values, roots, strict=True)), int(fitted.df[used].min())
    if across_quantiles:
        if (count := len(np.unique(table.quantile))) < 2:
            raise ValueError(
                "across_quantiles needs a table of several quantiles, and this has "
                "one. Fit with a sequence, such as quantile=[0.25, 0.5, 0.75]."
            )
        if len(C) * (count - 1) > _MOST_ACROSS:
            raise ValueError(
                f"A test of {len(C)} terms across {count} quantiles has too many "
                f"contrasts: the limit is {_MOST_ACROSS}. Neighbouring quantiles tell "
                "much the same, so fit a few, such as quantile=[0.1, 0.5, 0.9]."
            )
        if fitted.n_shared is None:
            raise ValueError(
                "This table was stored by version 0.2, which did not keep how groups "
                "or resamples relate its quantiles. Call coef_table again."
            )
        tests = [_across(values, roots, np.ravel(table.quantile), fitted.n_shared)]
        df = df if fitted.n_groups else table.n_obs * count - len(tests[0][0])
    factor, df = _allowing_for_noise(table, k := len(tests[0][0]), df)
    statistic = factor * np.array([_statistic(*test) for test in tests])
    if not across_quantiles:
        statistic = _from_own_tests(table, C, statistic, df)
    if np.isnan(statistic).any():
        _warn(
            "The test is NaN, since the variance of some contrast is unknown or 0. "
            "Test fewer terms at once; if y is discrete, test them by name."
        )
    if table.method == "sandwich" and len(C) > _most_contrasts(table):
        _warn(
            "With so few rows for each term, the sandwich makes the p-value of "
            f"{len(C)} contrasts too small. Use method='auto'."
        )
    is_joint_bootstrap = table.method == "bootstrap" and len(C) > 1
    if is_joint_bootstrap and 0 < fitted.n_groups < _RESAMPLED_GROUPS * len(C) ** 2:
        _warn(
            f"With only {fitted.n_groups} groups, the bootstrap makes the p-value of "
            f"{len(C)} contrasts too small. Use method='auto'."
        )
    p_value = special.fdtrc(k, df, statistic)
    if table.coef.ndim > 1 and not across_quantiles:
        return WaldTest(statistic, (k, df), p_value)
    return WaldTest(statistic.item(), (k, df), p_value.item())
