"""What a release stored must open in every later one. Never rewrite these files."""

import pickle
from pathlib import Path

from oracles import assert_close, vertices

X, Y = [1, 2, 3, 4, 5], [1, 1, 2, 3, 2]  # section 2.1 of the report
OPTIMA = [[0.75, 0.25], [0.5, 0.5]]


def test_objects_stored_by_0_1():
    stored = pickle.loads(
        (Path(__file__).parents[1] / "data" / "0.1.pickle").read_bytes()
    )
    model, line = stored["L1LineRegressor"], stored["IncrementalLine"]
    for fit in (model, stored["LineFit"], line.result):
        assert_close(vertices(fit), OPTIMA)
    assert_close(model.predict([[9]]), [3])
    assert_close(vertices(model.fit([[x] for x in X], Y)), OPTIMA)
    assert_close(stored["RecencyWeights"]([[1], [3]]), [0.5, 1])
    assert_close(stored["LineFits"].slope, [0.25])
    assert_close(stored["trace"][-1].tableau().rhs, stored["Tableau"].rhs)
    assert line.add(6, 3).tolist() == [6] and len(line) == 6
