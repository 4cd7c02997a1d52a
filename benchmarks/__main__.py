"""Time this package beside its peers, check that they agree, and print the ratios."""

import argparse
from pathlib import Path

from benchmarks.measure import as_rst
from benchmarks.tables.additive import additive_errors, additive_losses, additive_times
from benchmarks.tables.coverage import blocks, coverage, serial
from benchmarks.tables.everyday import everyday
from benchmarks.tables.inference import inference
from benchmarks.tables.large import large
from benchmarks.tables.levels import levels
from benchmarks.tables.many_lines import bulk
from benchmarks.tables.models import models
from benchmarks.tables.one_line import cold, estimator, growth, peers, reading, shapes
from benchmarks.tables.out_of_core import dask
from benchmarks.tables.race import race, tall
from benchmarks.tables.several_features import corners, features
from benchmarks.tables.shortcuts import shortcuts
from benchmarks.tables.smoothing import searches, smoother
from benchmarks.tables.threads import threads
from benchmarks.tables.trends import trends
from benchmarks.tables.wald import wald

TABLES = {
    table.__name__: table
    for table in (
        *(peers, estimator, reading, cold, shapes, growth, bulk),
        *(everyday, features, corners, levels, large, models, smoother, searches),
        *(additive_errors, additive_losses, additive_times),
        *(race, tall, shortcuts, threads, dask),
        *(inference, coverage, wald, blocks, serial, trends),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", help=f"of {', '.join(TABLES)}; default all"
    )
    parser.add_argument("--save", action="store_true", help="rewrite doc/tables")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()!r}")
    for name in arguments.tables or TABLES:
        text = as_rst(TABLES[name]())
        print(f"\n{name} (times in ms unless named)\n{text}", flush=True)
        if arguments.save:
            folder = Path(__file__).parents[1] / "doc" / "tables"
            (folder / f"{name}.txt").write_text(text, encoding="utf-8")
