from typing import Any

from numpy.typing import NDArray

def features(
    x: NDArray[Any],
    y: NDArray[Any],
    sigma: NDArray[Any] | None,
    fitted: NDArray[Any],
    rounding: float,
    found: NDArray[Any],
) -> None: ...
def defects(
    x: NDArray[Any],
    y: NDArray[Any],
    centers: NDArray[Any],
    half_widths: NDArray[Any],
    heights: NDArray[Any],
    background: NDArray[Any],
    rules: tuple[float, ...],
    found: NDArray[Any],
) -> None: ...
