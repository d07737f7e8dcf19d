"""Type aliases shared by the whole package."""

import os
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
PathLike: TypeAlias = str | os.PathLike[str]
Backend: TypeAlias = Literal["compiled", "numpy"]
