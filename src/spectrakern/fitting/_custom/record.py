"""What stands in for a user's function in a result that was loaded from a file."""

from functools import cached_property

import numpy as np

from ..._base.typing import FloatArray


class Record:
    """Knows the function only where it was fitted: one row of each array a scan.

    `x` may be one shared row. A batch has no `slopes`, which would dwarf its data.
    """

    x = values = curves = np.empty((0, 0))
    slopes: FloatArray | None = None

    def __init__(self, name: str) -> None:
        self.__name__ = name

    @cached_property
    def _rows(self) -> dict[tuple[int, bytes], int]:
        axes = [hash(x.tobytes()) for x in self.x]
        return {(axes[k % len(axes)], p.tobytes()): k for k, p in enumerate(self.values)}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_rows"}

    def _look_up(self, table: FloatArray | None, x: FloatArray, p: FloatArray) -> FloatArray:
        row = self._rows.get((hash(x.tobytes()), p.tobytes()))
        if table is None or row is None:
            raise ValueError(
                f"this needs the function {self.__name__}, but a saved result holds no code: "
                "give it back with spectrakern.load(path, model=CustomModel(...))"
            )
        return table[row]

    def __call__(self, x: FloatArray, p: FloatArray) -> FloatArray:
        return self._look_up(self.curves, x, p)

    def jacobian(self, x: FloatArray, p: FloatArray) -> FloatArray:
        return self._look_up(self.slopes, x, p).T
