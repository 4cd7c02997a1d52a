"""The engine's imports run one way, and it tells its route."""

import logging
import re
from pathlib import Path

import numpy as np
from sklearn.preprocessing import OneHotEncoder

import sklearn_l1line
from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver import plane

ROOT = Path(plane.__file__).parent


def sources(folder):
    return [path for kind in ("py", "pyx", "pxd") for path in folder.rglob(f"*.{kind}")]


def test_each_part_imports_only_from_those_below_it_on_the_map():
    parts = re.findall(r"^(\w+)(?:\.py|/) ", plane.__doc__, re.MULTILINE)
    found = set()
    for path in set(sources(ROOT)) - {ROOT / "__init__.py"}:
        own, *inner = path.relative_to(ROOT).with_suffix("").parts
        pattern = rf"^from \.{{{1 + len(inner)}}}(?: import )?(\w+)"
        for other in re.findall(pattern, path.read_text("utf-8"), re.MULTILINE):
            assert parts.index(other) > parts.index(own), (path, other)
        found.add(own)
    assert found == set(parts)


def test_others_come_in_by_the_front():
    outside = set(sources(Path(sklearn_l1line.__file__).parent)) - set(sources(ROOT))
    texts = [path.read_text("utf-8") for path in outside]
    used = {name for text in texts for name in re.findall(r"\.plane\S* import", text)}
    assert used == {".plane import"}


def test_route_and_times_are_logged(caplog):
    rng = np.random.default_rng(0)
    caplog.set_level(logging.DEBUG, "sklearn_l1line")
    L1LineRegressor().fit(rng.normal(size=(20_000, 3)), rng.normal(size=20_000))
    assert re.search("20000 x 3, dense.*screening.*simplex.*certify", caplog.text, re.S)
    caplog.clear()
    X = OneHotEncoder().fit_transform(np.arange(2000)[:, None] % 100)
    L1LineRegressor().fit(X, rng.normal(size=2000))
    assert re.search("sparse.*rank 100.*ties.*certify: proven", caplog.text, re.S)
    assert all(re.match(r" *\d+\.\d\d ms ", line) for line in caplog.messages)
