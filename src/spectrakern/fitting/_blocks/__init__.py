"""The NumPy solver, for blocks of scans that may share variables.

It solves every global fit. With one block it is the reference of the compiled solver.
"""
