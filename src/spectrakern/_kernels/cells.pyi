import numpy as np
from numpy.typing import NDArray

def split(line: bytes, delimiter: int) -> list[bytes]: ...
def scan(
    text: bytes, delimiter: int, decimal: int
) -> tuple[
    NDArray[np.float64], NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64], list[bytes]
]: ...
