"""A line that follows its rows (line.py), and the store of those rows (store.py)."""

from .line import IncrementalLine

__all__ = ["IncrementalLine"]
