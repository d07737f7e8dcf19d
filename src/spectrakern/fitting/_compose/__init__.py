"""Any model with a polynomial baseline, or times a scale.

Each of the three roles has one wrapper, which forwards every method to the technique's own role.
"""
