"""The steps of a pipeline that come before the estimator."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline

from .._input.aliases import Data


class Steps:
    """Fitted transformers that are applied one after another. A `Pipeline` of them
    would refuse a last step that has no fitted attributes, or none of scikit-learn's
    tags."""

    def __init__(self, steps: list[Any]) -> None:
        self.steps = steps

    def transform(self, X: Data) -> Data:
        for step in self.steps:
            X = step.transform(X)
        return X

    def get_feature_names_out(self) -> Any:
        names = None
        for step in self.steps:
            names = step.get_feature_names_out(names)
        return names

    def inconsistent(self, X: Data, y: Data) -> Any:
        """Return the first step whose `transform` does not give what its
        `fit_transform` gave the estimator, or None."""
        for step in self.steps:
            with suppress(AttributeError, TypeError, ValueError):  # then we cannot tell
                twin = deepcopy(step)
                if _differ(twin.fit_transform(X, y), twin.transform(X)):
                    return step
            X = step.transform(X)
        return None


def _differ(first: Data, second: Data) -> bool:
    """Whether two outputs of a transformer differ by more than rounding."""
    if not sparse.issparse(first):
        first, second = np.asarray(first), np.asarray(second)
    if first.dtype == object:  # a frame that has text beside its numbers
        return any(
            _differ(np.array(a.tolist()), np.array(b.tolist()))
            for a, b in zip(first.T, second.T, strict=True)
            if isinstance(a[0], float)
        )
    # Two ways to the same product agree to half the digits, at least.
    limit = np.sqrt(np.finfo(first.dtype).eps) * abs(first).max(axis=0)
    return bool((abs(first - second).max(axis=0) > limit).sum())


def split(model: Any) -> tuple[Any, Steps | None]:
    """The last step of a pipeline, however nested, and any steps before it."""
    before: list[Any] = []
    while isinstance(model, Pipeline):
        before, model = before + model.steps[:-1], model.steps[-1][1]
    steps = [step for _, step in before if step not in (None, "passthrough")]
    return model, Steps(steps) if steps else None
