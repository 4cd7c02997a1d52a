"""Traces pickled by version 0.1 look for `Rows` here."""

from ._input.validation import Rows

__all__ = ["Rows"]
