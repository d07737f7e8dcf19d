from collections.abc import Callable

from .._base.typing import FloatArray

CALL_BACK: int
GUARDED: int
FORWARD: int

class Callback:
    raised: list[BaseException]
    def __init__(
        self,
        function: Callable[[FloatArray, FloatArray, bool], tuple[FloatArray, FloatArray | None]],
        n_params: int,
    ) -> None: ...
    @property
    def address(self) -> int: ...

class Guard:
    def __init__(
        self,
        function: int,
        data: int,
        owner: object,
        has_jacobian: bool,
        lower: FloatArray,
        upper: FloatArray,
    ) -> None: ...
    @property
    def address(self) -> int: ...
