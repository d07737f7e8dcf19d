"""A model's arguments and the curve that they define: what a model is before it fits anything."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.checks import check_backend, finite_array
from ..._base.typing import Backend, FloatArray
from .backend import evaluate
from .curve import Curve
from .parameters import ParameterTable


@dataclass(frozen=True, repr=False)
class Definition(abc.ABC):
    """The base class of `Model`, by which the layers below `Model` know it."""

    backend: Backend = field(default="compiled", kw_only=True)

    def __post_init__(self) -> None:
        check_backend(self.backend)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The parameters, in the order of arrays, Jacobian columns and the covariance."""
        return self._table.names

    def evaluate(self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[Any]:
        """Return the model at `x`.

        Parameters
        ----------
        x : array_like, shape (n,) or (..., n)
            Points in any order and at any spacing.
        params : mapping, or array_like of shape (..., p)
            The values of a mapping broadcast against each other. It may leave out a parameter
            that is held or tied by default.

        Returns
        -------
        ndarray, shape (..., n)
        """
        return self._evaluate(x, params, False)

    def jacobian(self, x: ArrayLike, params: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[Any]:
        """Return the derivatives by each parameter, shape (..., n, p); see `evaluate`."""
        return self._evaluate(x, params, True)

    def _evaluate(self, x: ArrayLike, params: Any, derivatives: bool) -> NDArray[Any]:
        points, values = finite_array("x", x), self._table.pack(params)
        along, p = points.shape[-1:], values.shape[-1]
        shape = values.shape[:-1]
        if points.ndim > 1:
            try:
                shape = np.broadcast_shapes(points.shape[:-1], shape)
            except ValueError:
                message = f"x has leading shape {points.shape[:-1]}, and params {shape}"
                raise ValueError(message) from None
            points = np.broadcast_to(points, shape + along)
            values = np.broadcast_to(values, (*shape, p))
        if not (points.size and values.size):
            dtype = complex if self._curve.is_complex else float
            return np.empty(shape + along + (p,) * derivatives, dtype)
        rows = points.reshape(-1, along[0] if along else 1)
        result = evaluate(self._curve, rows, values.reshape(-1, p), derivatives)
        return (result.mT if derivatives else result).reshape(shape + along + (p,) * derivatives)

    @property
    @abc.abstractmethod
    def _curve(self) -> Curve[Any]: ...

    @property
    def _table(self) -> ParameterTable:
        return self._curve.table

    def _bare_values(self, params: Any) -> FloatArray:
        """Return a user's `params` as an array (..., p), without a scale or a baseline."""
        bare = self._curve.bare.table
        if hasattr(params, "items"):
            added = self._table.names[len(bare) :]
            return bare.pack({name: v for name, v in params.items() if name not in added})
        return self._table.pack(params)[..., : len(bare)]

    def _set(self, **checked: Any) -> None:
        """Store fields in their checked form, from `__post_init__`."""
        self.__dict__.update(checked)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def __repr__(self) -> str:
        """Show the first argument, and the others where they are not the default."""
        first, *rest = sorted((f for f in fields(self) if f.repr), key=lambda f: f.kw_only is True)
        shown = [first, *(f for f in rest if getattr(self, f.name) != f.default)]
        arguments = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in shown)
        return f"{type(self).__name__}({arguments})"
