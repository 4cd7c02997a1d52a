"""R's quantreg as a peer, if it is installed (on Debian, r-cran-quantreg)."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


@cache
def _is_installed() -> bool:
    command = ["Rscript", "-e", "library(quantreg)"]
    found = shutil.which("Rscript") is not None
    return found and subprocess.run(command, capture_output=True).returncode == 0


def seconds_in_r(call: str, setup: str = "", **arrays: Any) -> float | None:
    """The time of one expression by R's own clock, on arrays of these names: the least
    of up to three runs. None if there is no quantreg, or it gives up."""
    if not _is_installed():
        return None
    lines = ["suppressMessages({library(quantreg); library(SparseM)})"]
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            path = Path(folder, name)
            np.asarray(array, dtype=float).ravel("F").tofile(path)
            lines.append(f'{name} <- readBin("{path}", "double", {array.size})')
            if array.ndim == 2:
                lines.append(f"dim({name}) <- c{array.shape}")
        timer = f'system.time({call})[["elapsed"]]'
        lines += [setup, f"t <- {timer}", f"if (t < 1) t <- min(t, {timer}, {timer})"]
        script = "\n".join([*lines, "cat(t)"])
        done = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True
        )
    return float(done.stdout.split()[-1]) if done.returncode == 0 else None
