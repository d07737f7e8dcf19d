"""Figures of results. Everything here is private: use the `plot` method of a result."""
