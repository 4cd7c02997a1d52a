"""Compile the solver. All other settings are in pyproject.toml."""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOLVER = Path("sklearn_l1line/_solver")
HEADERS = sorted(SOLVER.rglob("*.h"))
# L1LINE_SANITIZE=1 builds with bounds checks and AddressSanitizer.
SANITIZE = os.environ.get("L1LINE_SANITIZE") == "1"

# None of these lets the compiler change a value, apart from the order of the sums
# that the kernels mark. Contraction is off so that a rounding never depends on the CPU.
FLAGS = "-O3 -g0 -fopenmp-simd -fno-trapping-math -fno-math-errno -ffp-contract=off"
# Cython writes converters for shared types that a module may never call.
FLAGS += " -Wno-unused-function"
# One module holds the support code that Cython would otherwise compile into each.
SHARED = "sklearn_l1line._solver.common._cython_support"
BUILD = "build/sanitize" if SANITIZE else "build/cython"
# Where a worker is not forked, it would run this file again.
WORKERS = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0
CHECKS = ["-fsanitize=address", "-g"] if SANITIZE else []


def extension(name: str, source: str) -> Extension:
    return Extension(
        name,
        [source],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        depends=[header.as_posix() for header in HEADERS],
        extra_compile_args=[] if sys.platform == "win32" else FLAGS.split() + CHECKS,
        extra_link_args=CHECKS,
    )


extensions = [extension(SHARED, SHARED.replace(".", "/") + ".c")] + [
    extension(".".join(source.with_suffix("").parts), source.as_posix())
    for source in sorted(SOLVER.rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD,
        shared_utility_qualified_name=SHARED,
        nthreads=WORKERS,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            # Otherwise a power may be complex, a type that MSVC lacks.
            "cpow": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
