"""What a caller is told of a fit that is not proven optimal."""

from collections.abc import Sequence

import numpy as np

from ._input.containers import column_names
from ._input.training import Training
from ._input.validation import DROP, UNPROVEN, check_status, warn_unproven
from ._solver.common.enums import Status
from ._solver.common.options import Reason, Regression
from ._solver.plane import Table

#: A y this many times the smallest is named as a likely fill value. Real data seldom
#: span so much.
_FAR = 1e9


def _column(data: Training, j: int) -> str:
    names = column_names(data.header)
    return f"column {names[j]!r}" if names else f"column {j}"


def _culprit(fit: Regression, data: Training) -> str:
    """Return a sentence that names the row or the column which seems to be the
    trouble."""
    coef, table = np.abs(fit.solutions[0, 1:]), data.source
    if isinstance(table, Table):
        sizes = np.abs(table.y)
        if sizes.max() > _FAR * sizes[sizes > 0].min(initial=np.inf):
            return (
                f"Row {sizes.argmax()} has y = {table.y[sizes.argmax()]:g}. If that "
                "stands for a gap, drop such rows."
            )
        peaks = abs(table.X).max(axis=0)
        coef = coef * (
            peaks if isinstance(peaks, np.ndarray) else peaks.toarray().ravel()
        )
    return f"Its largest term is that of {_column(data, int(coef.argmax()))}."


def check_fits(
    fits: Sequence[Regression], data: Training, is_final: bool = True
) -> None:
    """Raise or warn, on behalf of the caller of `fit`, unless all the fits are optimal.
    Fits that are not `is_final` are only compared with one another, so a poor one is
    not refused."""
    worst = max(fits, key=lambda fit: (fit.status, fit.is_refused))
    if worst.reason == Reason.FILL_VALUES:
        raise ValueError(
            f"Row {worst.support[0]} of X has values in several columns that are over "
            "a trillion times the others, as fill values such as 1e20 are. A fit would "
            "have to pass through it, which float64 cannot hold. Drop such rows, or "
            "impute those values."
        )
    if worst.status == Status.UNPROVEN and worst.is_refused and is_final:
        cause, advice = UNPROVEN[worst.reason]
        raise ValueError(
            f"No fit was found that float64 can show to be optimal: {cause}. "
            f"{_culprit(worst, data)} {advice}"
        )
    if worst.status == Status.UNPROVEN:
        warn_unproven(worst.reason, stacklevel=3)
    elif worst.status:
        if worst.status == Status.INVALID:
            data.check_values()
        check_status(worst.status, DROP)
