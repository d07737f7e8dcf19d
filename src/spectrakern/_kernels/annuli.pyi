from .._base.typing import FloatArray

def sum_annuli(
    image: FloatArray,
    rings: tuple[float, float, float, float],
    first: float,
    width: float,
    level: float,
    out: FloatArray,
) -> None: ...
