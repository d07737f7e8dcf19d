"""A model as an `lmfit.Model`."""

import inspect
import keyword
from functools import partial
from typing import Any

from .._base.optional import require
from ..fitting._core.parameters import Parameter
from ..fitting._model import Model, check_model


class _Function:
    """The model with x and each parameter as a named argument, which is how lmfit finds them."""

    def __init__(self, model: Model) -> None:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.model, self.__name__ = model, type(model).__name__
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, kind) for name in ("x", *model.parameter_names)]
        )

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        if arguments:
            keywords = self.__signature__.bind_partial(*arguments, **keywords).arguments
        return self.model.evaluate(keywords.pop("x"), keywords)


def to_lmfit(model: Model, prefix: str = "", **options: Any) -> Any:
    """Return `model` as an `lmfit.Model` of the independent variable ``x``.

    Physical bounds, and the parameters that the model holds or ties by default, become parameter
    hints. Its ``guess(y, x)`` gives the values of spectrakern's own unaided fit.

    Parameters
    ----------
    model : Model
    prefix : str, optional
        Put before each parameter's name, to keep apart the terms of a sum of models.
    **options
        Further arguments of `lmfit.Model`, such as ``nan_policy``.

    Returns
    -------
    lmfit.Model
    """
    lmfit = require("lmfit", "lmfit")
    for name in check_model(model).parameter_names:
        if name == "x" or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(
                f"model has a parameter {name!r}, but lmfit needs names that could be those of "
                "Python variables, other than x: rename it"
            )
    adapted = lmfit.Model(_Function(model), ["x"], prefix=prefix, **options)
    for parameter in model._table.parameters:
        adapted.set_param_hint(parameter.name, **_hints(parameter, prefix))
    adapted.guess = partial(_guess, model, adapted)
    return adapted


def _hints(parameter: Parameter, prefix: str) -> dict[str, Any]:
    if parameter.follows:
        return {"expr": prefix + parameter.follows}
    held = {} if parameter.held is None else {"value": parameter.held, "vary": False}
    return {"min": parameter.lower, "max": parameter.upper, **held}


def _guess(model: Model, adapted: Any, data: Any, x: Any, **start: float) -> Any:
    fit = model.fit(x, data, start)
    if fit.chi2 != fit.chi2:
        raise ValueError(f"data gives no starting values: {fit.warnings[0]}")
    own = [p.name for p in model._table.parameters if not p.follows]
    return adapted.make_params(**{name: fit.values[name] for name in own})
