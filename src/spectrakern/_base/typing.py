"""Type aliases shared by the whole package."""

import os
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[Any]  # NumPy's stubs lose the precision in mixed arithmetic
PathLike: TypeAlias = str | os.PathLike[str]
Backend: TypeAlias = Literal["compiled", "numpy"]
