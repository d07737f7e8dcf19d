"""Import an optional dependency on use."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or raise an ImportError that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}, which comes with spectrakern's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the source folder, or pip install {package}'
        ) from error
