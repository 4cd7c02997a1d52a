"""The engine for several features."""
