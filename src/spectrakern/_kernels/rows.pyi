import numpy as np
from numpy.typing import NDArray

NUMBER_BYTES: int
SPARE_BYTES: int

def write(
    cells: NDArray[np.int64],
    kinds: bytes,
    texts: bytes,
    ends: NDArray[np.int64],
    out: NDArray[np.uint8],
) -> int: ...
