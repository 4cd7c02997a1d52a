"""The measurements in the manual. Run them with ``python -m benchmarks``."""
