"""The checks on options and data that the public entry points share."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from .._solver.common.aliases import DenseOrSparse, Flags, Floats, Indices
from .._solver.common.enums import Rule, Scale, Start, Status
from .._solver.common.options import Costs, Method, Reason, costs_of
from .._weights import RecencyWeights
from .aliases import Data
from .containers import is_frame
from .conversion import as_floats

PivotRule = Literal["brsl", "br", "wm", "restart"]
StartOption = Literal["auto", "cold", "l2"] | ArrayLike
ScaleOption = bool | Literal["intercept_first", "slope_first"]
NanPolicy = Literal["raise", "omit"]
Weights = ArrayLike | Callable[[Data], ArrayLike] | None

_RULES = {name.lower(): rule for name, rule in Rule.__members__.items()}
_STARTS = {"auto": Start.AUTO, "cold": Start.TRIAL, "l2": Start.L2}
_SCALES = {
    False: Scale.AS_GIVEN,
    True: Scale.BALANCED,
    "intercept_first": Scale.INTERCEPT_FIRST,
    "slope_first": Scale.SLOPE_FIRST,
}
_USUAL_METHOD = Method()
_NAN_POLICIES = {"raise": False, "omit": True}
ALL_MISSING = (
    "Every row has a missing value or zero weight, so there is nothing to fit."
)
OMIT = "Drop or fill those rows, or pass nan_policy='omit'."
DROP = "Drop those rows, or fill them first, for example with SimpleImputer."
_NO_WEIGHT = (
    "Every sample_weight is zero, so there is nothing to fit. Give at least one row a "
    "positive weight."
)
_DEPENDENT = "Drop nearly dependent columns, or set alpha a little above 0."
#: For each way in which a proof can fail, its cause and the advice. The key None is for
#: the line engine, which gives no reason.
UNPROVEN: dict[Reason | None, tuple[str, str]] = {
    None: (
        "rounding error kept the simplex from reaching an optimum",
        "Centre or rescale x and y, whose values span too many orders of magnitude.",
    ),
    Reason.STALLED: (
        "rounding error kept the simplex from reaching an optimum",
        f"Round y to the digits that it really has. {_DEPENDENT}",
    ),
    Reason.UNBALANCED: (
        "the dual solution does not balance every column, so the loss may still fall",
        _DEPENDENT,
    ),
    Reason.GAP: (
        "its loss is above the bound that the dual solution gives",
        "Centre y and the columns, or take a known trend off y: the residuals may be "
        "as small as their rounding.",
    ),
    Reason.CANCELLATION: (
        "its terms are so huge that rounding spoils the predictions",
        f"Centre the columns, or set bounds nearer to zero. {_DEPENDENT}",
    ),
    **dict.fromkeys(
        [Reason.BROKEN_LIMIT, Reason.FAR_LIMIT],
        (
            "it breaks a constraint by more than rounding",
            "Loosen constraints that barely agree, and bring the entries of each to "
            "like sizes.",
        ),
    ),
    Reason.OVERFLOW: ("its coefficients overflowed", "Rescale the data."),
}

_FLOAT = np.dtype(np.float64)
_CHOICE = (str, bool, np.bool_)  # not 0 or 1, which equal False and True
T = TypeVar("T")


def choose(name: str, value: Any, choices: Mapping[Any, T], also: str = "") -> T:
    """Return what an option's value stands for among its `choices`. `also` names
    further valid values, for the error."""
    if isinstance(value, _CHOICE) and value in choices:
        return choices[value]
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}{also}; got {value!r}.")


def check_method(pivot_rule: Any, start: Any, scale: Any, n_terms: int = 2) -> Method:
    """Check the options that choose the path to the optimum. `n_terms` counts the
    intercept and the coefficients."""
    if (
        type(pivot_rule) is type(start) is str
        and scale is False
        and (pivot_rule, start) == ("brsl", "auto")
    ):
        return _USUAL_METHOD  # the checks would take a tenth of a small line's time
    rule = choose("pivot_rule", pivot_rule, _RULES)
    scale = choose("scale", scale, _SCALES)
    if isinstance(start, str) or start is None:
        also = ", or a trial solution (intercept, *coef)"
        return Method(rule, choose("start", start, _STARTS, also), scale)
    trial = as_floats(start, "start")
    if trial.shape != (n_terms,):
        raise ValueError(
            f"A trial start must have length {n_terms}: the intercept, then one "
            f"coefficient for each feature; got shape {trial.shape}."
        )
    if not np.isfinite(trial).all():
        raise ValueError(f"A trial start must be finite; got {start!r}.")
    return Method(rule, Start.TRIAL, scale, tuple(trial.tolist()))


def check_quantile(quantile: Any) -> Costs:
    """Check one quantile, and return its costs."""
    if type(quantile) is not float and not isinstance(quantile, Real):
        raise TypeError(f"quantile must be a number between 0 and 1; got {quantile!r}.")
    if not 0 < float(quantile) < 1:
        raise ValueError(
            f"quantile must lie strictly between 0 and 1 (0.5 is the L1 fit); got "
            f"{quantile!r}."
        )
    return costs_of(float(quantile))


def check_quantiles(quantile: Any) -> tuple[list[float], bool]:
    """Check one quantile or several. Return them as a list, and whether they came as a
    sequence."""
    several = type(quantile) is not float and np.ndim(quantile) > 0
    values = np.asarray(quantile, dtype=object).tolist() if several else [quantile]
    if not values:
        raise ValueError("quantile is empty. Give at least one, such as 0.5.")
    for value in values:
        check_quantile(value)
    return [float(value) for value in values], several


def check_level(confidence_level: object) -> float:
    if not (isinstance(confidence_level, Real) and 0 < float(confidence_level) < 1):
        raise ValueError(
            "confidence_level must lie strictly between 0 and 1, such as 0.95; got "
            f"{confidence_level!r}."
        )
    return float(confidence_level)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_jobs(n_jobs: object) -> int:
    if not (n_jobs is None or (isinstance(n_jobs, int | np.integer) and n_jobs != 0)):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    return int(effective_n_jobs(n_jobs))


def omits_gaps(nan_policy: object) -> bool:
    """Check `nan_policy`, and return whether it leaves out missing values."""
    return choose("nan_policy", nan_policy, _NAN_POLICIES)


def as_vector(data: Data, name: str) -> Floats:
    """Convert the data to a contiguous 1-D array of floats. A table of one column will
    do."""
    if type(data) is np.ndarray and data.dtype is _FLOAT and data.strides == (8,):
        return data
    array = as_floats(data, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"{name} must be 1-D; got shape {array.shape}. For several features use "
            "L1LineRegressor, and for many series fit_lines."
        )
    return np.ascontiguousarray(array)


def check_shape(X: Data) -> Data:
    if X.ndim != 2:
        raise ValueError(
            f"X must be 2-D, with one column for each feature; got shape {X.shape}. "
            "Reshape your data with X.reshape(-1, 1) if it has one feature, or use "
            "fit_line(x, y), which takes 1-D input."
        )
    return X


def check_table(X: Data) -> Data:
    if 0 in check_shape(X).shape:
        what = "feature" if X.shape[0] else "sample"
        raise ValueError(
            f"X is empty: it has 0 {what}(s) (shape={X.shape}) while a minimum of 1 is "
            "required."
        )
    return X


def check_length(values: Data, name: str, n: int, other: str, remedy: str = "") -> None:
    if len(values) != n:
        raise ValueError(
            f"{name} and {other} must have the same length; got {len(values)} and {n}. "
            + (remedy or "Give one value for each row.")
        )


def _for_callable(X: Data, weights: Data) -> DenseOrSparse:
    """Return X for a function that computes weights, as a table that it cannot change.
    A function of the caller's is promised a dense one, unless that would take over 800
    MB."""
    if sparse.issparse(X):
        if isinstance(weights, RecencyWeights) or X.shape[0] * X.shape[1] > 10**8:
            return X.copy()
        X = X.toarray()
    view = X.reshape(len(X), -1).view()
    view.flags.writeable = False
    return view


def check_weights(weights: Data, X: Data, given: Data, remedy: str = "") -> Floats:
    """Return one weight for each row of X. A callable is shown the frame that was
    `given`, or else X."""
    m = X.shape[0]
    if callable(weights):
        weights = weights(given if is_frame(given) else _for_callable(X, weights))
    array = as_floats(weights, "sample_weight")
    if array.ndim == 0:
        return np.full(m, array)
    if array.ndim != 1:
        raise ValueError(f"sample_weight must be 1-D; got shape {array.shape}.")
    check_length(array, "sample_weight", m, "the data", remedy)
    return np.ascontiguousarray(array)


def _first(flags: Flags, columns: Any = None, table: DenseOrSparse = None) -> str:
    """Say where the first flagged value is, for an error."""
    where = np.unravel_index(np.argmax(flags), flags.shape)
    if table is not None:  # the flags are for its stored values
        where = (
            table.indptr.searchsorted(where[0], "right") - 1,
            table.indices[where[0]],
        )
    if columns is not None:
        return f"at row {where[0]}, column {columns[int(where[1])]!r}"
    return f"at index {', '.join(str(int(i)) for i in where)}"


def check_values(
    remedy: str | None, columns: Any = None, /, **arrays: Floats | None
) -> None:
    """Refuse infinities, negative weights and, given a `remedy` to offer, gaps.

    `columns` names those of the arrays, if they are tables.
    """
    for name, array in arrays.items():
        if array is None:
            continue
        table: DenseOrSparse = array if sparse.issparse(array) else None
        array = array if table is None else table.data
        if not np.isfinite(array).all():
            if remedy is not None and (gaps := np.isnan(array)).any():
                raise ValueError(
                    f"{name} contains NaN or another missing value ({gaps.sum()} in "
                    f"all, the first {_first(gaps, columns, table)}). {remedy}"
                )
            if (infinite := np.isinf(array)).any():
                raise ValueError(
                    f"{name} contains infinity ({_first(infinite, columns, table)}). "
                    "Drop those rows, or replace it with a finite value."
                )
        if name == "sample_weight" and (negative := array < 0).any():
            raise ValueError(
                f"sample_weight contains a negative value ({_first(negative)}). "
                "Weights must be zero or more; a zero leaves its row out."
            )


@contextmanager
def naming_chunk(offset: int) -> Iterator[None]:
    """Add to a ValueError the chunk that it arose in, which starts at the row
    `offset`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the chunk that starts at row {offset}: {error}") from None


def check_some_weight(weights: Floats | None) -> None:
    if weights is not None and weights.size and not weights.any():
        raise ValueError(_NO_WEIGHT)


def warn_unproven(reason: Reason | None, stacklevel: int) -> None:
    cause, advice = UNPROVEN[reason]
    warnings.warn(
        f"The fit is not proven optimal: {cause}. The best fit that was reached is "
        f"returned. {advice}",
        ConvergenceWarning,
        stacklevel=stacklevel + 1,
    )


def check_status(status: int, remedy: str | None, **arrays: Floats | None) -> None:
    """Say what a solver's status means for these arrays, unless it is OPTIMAL.

    The line engine checks the values as it reads them, so they are searched for the
    cause only after it has objected.
    """
    if status == Status.OPTIMAL:
        return
    if status == Status.UNPROVEN:
        warn_unproven(None, stacklevel=3)
        return
    check_values(remedy, **arrays)
    if status == Status.EMPTY:
        raise ValueError(_NO_WEIGHT)
    raise ValueError(
        "The fit is out of the range of float64: its slope or intercept overflows, or "
        "the values span too many orders of magnitude. Rescale the data."
    )


class Rows(NamedTuple):
    """The points of one line."""

    x: Floats
    y: Floats
    sample_weight: Floats | None

    def take(self, index: Indices) -> "Rows":
        w = self.sample_weight
        return Rows(self.x[index], self.y[index], None if w is None else w[index])

    def complete(self) -> Indices:
        """The indices of the rows with no gap. Other bad values are refused."""
        check_values(None, **self._asdict())
        gaps = np.isnan(self.x) | np.isnan(self.y)
        if self.sample_weight is not None:
            gaps |= np.isnan(self.sample_weight)
        return np.flatnonzero(~gaps)


def as_rows(x: Data, y: Data, sample_weight: Data, allow_empty: bool = False) -> Rows:
    """Convert x, y and the weights, and check that their lengths match. Their values
    are not looked at."""
    given, x, y = x, as_vector(x, "x"), as_vector(y, "y")
    check_length(x, "x", len(y), "y")
    if len(x) == 0 and not allow_empty:
        raise ValueError("x and y are empty. A fit needs at least one row.")
    return Rows(
        x, y, None if sample_weight is None else check_weights(sample_weight, x, given)
    )
