PASSES: int
