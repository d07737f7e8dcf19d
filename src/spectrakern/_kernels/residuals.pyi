import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray

def examine(
    x: FloatArray,
    y: FloatArray,
    sigma: FloatArray | None,
    curve: FloatArray | None,
    mode: int,
    findings: NDArray[np.uint8],
    scale: FloatArray,
    inflation: FloatArray,
    terms: NDArray[np.uint8],
    shape: FloatArray | None,
    spikes: NDArray[np.uint8] | None,
) -> None: ...
def correlated_variances(
    residuals: FloatArray,
    jacobian: FloatArray,
    weights: FloatArray,
    inverse: FloatArray,
    means: FloatArray,
    factors: FloatArray,
) -> None: ...
