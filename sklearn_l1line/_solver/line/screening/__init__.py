"""Screening for a line, and what builds on it: updates and chunks."""
