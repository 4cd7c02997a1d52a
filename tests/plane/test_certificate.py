"""The check by duality must reject wrong fits, whatever the simplex claims."""

import numpy as np
import pytest
from oracles import loss, lp_minimum
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import solve
from sklearn_l1line._solver.plane.rank import choice
from sklearn_l1line._solver.plane.simplex import Simplex


def table(kind):
    rng = np.random.default_rng(0)
    m = {"small": 60, "screened": 6000, "streamed": 600_000, "sparse": 900}[kind]
    X = rng.normal(size=(m, 3))
    y = X @ [1, 2, 0.3] + rng.standard_t(2, m)
    if kind == "sparse":
        X = sparse.csr_array(np.c_[X, np.eye(100)[np.arange(m) % 100, 1:]])
    return X, y


def stop_early(monkeypatch):
    """A simplex that calls optimal whatever fit it starts from."""
    monkeypatch.setattr(solve, "solve_rows", _from_zero)
    monkeypatch.setattr(Simplex, "descend", lambda *args: None)


def _from_zero(rows, options, goal, guess):
    design = rows.whole()
    zero = np.zeros(design.A.n)
    return solve.solve_directly(design, options, solve.Goal.ANY, zero, by_rule=True)


def shift_coefficients(monkeypatch):
    real = Simplex.vertex

    def vertex(self):
        found = real(self)
        return found._replace(coef=found.coef + 1e-3)

    monkeypatch.setattr(Simplex, "vertex", vertex)


def drop_a_sound_column(monkeypatch):
    def keeping(scaling, rank):
        return scaling._replace(terms=np.delete(scaling.terms[rank.kept], 3))

    monkeypatch.setattr(choice, "_keeping", keeping)


@pytest.mark.parametrize("kind", ["small", "screened", "streamed", "sparse"])
@pytest.mark.parametrize("fault", [stop_early, drop_a_sound_column])
def test_wrong_fit_is_refused(fault, kind, monkeypatch):
    fault(monkeypatch)
    with pytest.raises(ValueError, match="does not balance"):
        L1LineRegressor().fit(*table(kind))


@pytest.mark.parametrize("kind", ["small", "screened", "streamed", "sparse"])
def test_nearly_right_fit_warns_and_owns_up_to_its_loss(kind, monkeypatch):
    X, y = table(kind)
    least = L1LineRegressor().fit(X, y).objective_
    shift_coefficients(monkeypatch)
    with pytest.warns(ConvergenceWarning, match="above the bound"):
        model = L1LineRegressor().fit(X, y)
    assert model.objective_ == pytest.approx(loss(y - model.predict(X)), rel=1e-9)
    assert least < model.objective_ < 1.001 * least and not model.is_unique_


def test_fit_that_fails_once_is_repaired(monkeypatch):
    X, y = table("small")
    real, calls = Simplex.descend, []

    def descend(self, *args):
        calls.append(self)
        return None if len(calls) == 1 else real(self, *args)

    monkeypatch.setattr(Simplex, "descend", descend)
    model = L1LineRegressor(start="cold").fit(X, y)
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(X, y))
    assert len(set(calls)) == 2


def test_fit_far_above_its_bound_is_refused(monkeypatch):
    X, y = table("small")
    real = Simplex.vertex

    def vertex(self):
        found = real(self)
        return found._replace(coef=found.coef + 50 * (self.n > 1))

    monkeypatch.setattr(Simplex, "vertex", vertex)
    with pytest.raises(ValueError, match=r"above the bound.*column"):
        L1LineRegressor(quantile=0.21).fit(X, y)
