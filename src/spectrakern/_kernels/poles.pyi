from typing import Any

from numpy.typing import NDArray

def find(
    solver: int,
    x: NDArray[Any],
    y: NDArray[Any],
    weights: NDArray[Any] | None,
    narrowest: NDArray[Any],
    seeds: NDArray[Any],
    how: tuple[int, int, int, float, float],
    cancel: NDArray[Any] | None,
    forms: NDArray[Any],
    chi2: NDArray[Any],
) -> int: ...
def real_fields(forms: NDArray[Any], fields: NDArray[Any]) -> None: ...
def features(
    x: NDArray[Any], residuals: NDArray[Any], weights: NDArray[Any] | None, found: NDArray[Any]
) -> None: ...
