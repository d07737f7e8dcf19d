from typing import Any

from numpy.typing import NDArray

def find(
    solver: int,
    x: NDArray[Any],
    y: NDArray[Any],
    sigma: NDArray[Any] | None,
    seeds: NDArray[Any] | None,
    how: tuple[int, int, int, int, float, float, float],
    cancel: NDArray[Any] | None,
    forms: NDArray[Any],
    chi2: NDArray[Any],
) -> int: ...
def real_fields(forms: NDArray[Any], fields: NDArray[Any]) -> None: ...
