"""What defines a fit: the curve, its parameters and constraints, the data and the solver."""
