"""Run fits: one scan, a batch, a series with no start, or a global fit."""
