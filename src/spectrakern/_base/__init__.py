"""What every other package builds on: checks, traces, files and figures."""
