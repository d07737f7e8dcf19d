import numpy as np
from numpy.typing import NDArray

from .._base.typing import FloatArray

class Kernel:
    raised: list[BaseException]
    def __init__(
        self,
        function: int,
        data: int,
        n_params: int,
        owner: object,
        raised: object = (),
        single: int = 0,
    ) -> None: ...
    def addresses(self) -> tuple[int, int]: ...

class Plan:
    def __init__(
        self,
        leader: NDArray[np.intp],
        follows: NDArray[np.intp],
        factor: FloatArray,
        offset: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        squared: NDArray[np.uint8],
        step_squared: NDArray[np.uint8],
    ) -> None: ...

def compiled_kernel(
    address: int, settings: FloatArray, n_params: int, single: int = 0
) -> Kernel: ...
def evaluate(
    kernel: Kernel,
    x: FloatArray,
    params: FloatArray,
    values: FloatArray,
    jacobian: FloatArray | None,
) -> int: ...
def solve(
    solver: int,
    kernel: Kernel,
    plan: Plan,
    max_iterations: int,
    tolerance: float,
    step_length: float,
    poisson: bool,
    levels: int,
    cancel: NDArray[np.intc] | None,
    x: FloatArray,
    y: FloatArray,
    sigma: FloatArray | None,
    start: FloatArray,
    values: FloatArray,
    covariance: FloatArray | None,
    flags: NDArray[np.uint8],
    chi2: FloatArray,
    dof: NDArray[np.intc],
    iterations: NDArray[np.intc],
    status: NDArray[np.uint8],
    lower: FloatArray | None = None,
    upper: FloatArray | None = None,
) -> int: ...
