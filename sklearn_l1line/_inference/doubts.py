"""What a table cannot vouch for: the causes, their remedies, and the warnings."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._solver.common.aliases import Flags, Indices

#: A warning names this many terms at most, and counts the others, so that it stays
#: readable.
_MOST_NAMED = 50
#: A variance from fewer groups than this is put in doubt, by a common rule of thumb.
FEW_GROUPS = 20

#: Each cause of doubt, with its remedy. A term that one cause has put in doubt is not
#: blamed on a later one.
_CAUSES = {
    "unproven": (
        "rounding kept some refits from being proven optimal, and they are left out",
        "Centre or rescale the data, or drop nearly dependent columns.",
    ),
    "withheld": (
        "too few rows decide them, so they are withheld",
        "Merge rare levels, drop fill values, or take a less extreme quantile.",
    ),
    "rough": (
        "y is too discrete or uneven near the fit for its density to be estimated",
        "Use method='auto', which then needs none.",
    ),
    "rows": (
        "too few rows decide them",
        "Merge rare levels, or take a less extreme quantile.",
    ),
    "own groups": (
        "too few groups decide them",
        "Use finer groups, or draw no conclusion from these terms.",
    ),
    "groups": (
        "there are only {n_groups} groups",
        "Use finer groups, or make them features instead.",
    ),
    "narrow": (
        "this method makes them too narrow on such data",
        "Use method='auto', which widens them.",
    ),
    "crowded": ("there are too few rows for each term", "Use method='auto'."),
    "weights": ("the weights depend on y, which ranks ignore", "Use method='auto'."),
    "uneven": ("the spread of y is too uneven for ranks", "Use method='auto'."),
}


class Doubt(NamedTuple):
    """One cause of doubt, its remedy, and the terms that it is about."""

    cause: str
    remedy: str
    #: A row for each quantile, and a column for each term.
    is_about: Flags


def doubts_from(
    found: Sequence[dict[str, Any]], kept: Indices, n: int, n_groups: int
) -> tuple[Doubt, ...]:
    """Collect the doubts of a table from each quantile's `Estimates.doubts`, which are
    for the `kept` ones of n terms."""
    doubts, is_open = [], np.ones((len(found), n), dtype=bool)
    for key, (cause, remedy) in _CAUSES.items():
        is_about = np.zeros_like(is_open)
        for row, own in zip(is_about, found, strict=True):
            row[kept] = (
                0 < n_groups < FEW_GROUPS if key == "groups" else own.get(key, False)
            )
        is_about &= is_open
        is_open &= ~is_about
        if is_about.any():
            doubts.append(Doubt(cause.format(n_groups=n_groups), remedy, is_about))
    return tuple(doubts)


def among(doubts: Iterable[Doubt], places: Indices) -> tuple[Doubt, ...]:
    """Return the doubts about the terms at these places, narrowed to those terms."""
    own = (doubt._replace(is_about=doubt.is_about[:, places]) for doubt in doubts)
    return tuple(doubt for doubt in own if doubt.is_about.any())


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, with a count in place of any beyond `_MOST_NAMED`."""
    shown = [repr(name) for name in names]
    more = len(shown) - _MOST_NAMED
    return ", ".join(shown[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def warn_of(
    doubts: Iterable[Doubt], names: list[str], quantiles: Any, is_used: Any = True
) -> None:
    """Give one warning for each cause that is about any of the terms in use. The
    warning points to the caller's caller."""
    for cause, remedy, is_about in doubts:
        if (is_about := is_about & is_used).any():
            at = ", ".join(f"{q:g}" for q in np.ravel(quantiles)[is_about.any(axis=1)])
            terms = listed(names[j] for j in np.flatnonzero(is_about.any(axis=0)))
            warnings.warn(
                f"At quantile {at}, the intervals and p-values of {terms} are "
                f"unreliable: {cause}. {remedy}",
                UserWarning,
                stacklevel=3,
            )
