"""Automatic starts: adding bands, labelling them and choosing their number."""
