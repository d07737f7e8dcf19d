"""Fit a batch with no start as one series: one labelling, one branch and one sign for all scans.

`pilots` chooses the solution that serves a few evenly spaced scans best, `path` keeps it
continuous, and `numbering` labels its bands. `scans` starts every scan from the pilot that it most
resembles. All fit by `following`, which keeps a band from running away in a scan that does not
determine it. `count` chooses the number of bands.
"""
