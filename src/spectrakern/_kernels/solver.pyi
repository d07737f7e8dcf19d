SOLVER: int
