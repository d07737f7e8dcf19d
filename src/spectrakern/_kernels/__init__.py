"""Compiled kernels: arithmetic on raw arrays, with no validation.

A vectorised module is built once per instruction set, as ``<name>_<isa>``. Write
``_kernels.<name>`` at the point of use to get the build that is in force. A ``.pyx`` file is
a module, and a ``.pxd`` file holds inline functions that modules share.

==================  ================================================================================
Contracts           contract (a model), problem (the solver), settings, simd (vectors), buffers and
                    shared_rows (arrays)
Models              sfg and sfg_*, fresnel, airy and airy_*, nmr; faddeeva serves the Voigt shapes
Around a model      polynomial (a baseline or scale), pull (a prior), custom, differences, forward
The solver          solver iterates; scan and workspace hold its state; evaluation, passes,
                    products and table go over the points; steps, trial, secant,
                    curvature and linalg take a step; approach and approach_passes do so in float32;
                    poisson is the loss of counts; signal, covariance and report end a fit; driver
                    calls it
Searches            poles and pole_*, band_checks and features, sampling (the spacing of an axis),
                    tracking (a Fabry–Perot sweep)
Noise               residuals and residual_*
Files               cells (text to numbers), rows and decimals (numbers to text)
On their own        special, hilbert_schmidt, annuli (rings), cpu (the instruction sets)
==================  ================================================================================
"""

import functools
import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .cpu import instruction_sets

AVAILABLE = instruction_sets()


def _checked(isa: str) -> str:
    if isa not in AVAILABLE:
        raise ValueError(
            f"SPECTRAKERN_ISA is {isa!r}, but this machine runs only {', '.join(AVAILABLE)}"
        )
    return isa


_active = _checked(os.environ.get("SPECTRAKERN_ISA", "").strip().lower() or AVAILABLE[-1])


def active() -> str:
    """Return the name of the instruction set in force."""
    return _active


@contextmanager
def using(isa: str) -> Iterator[None]:
    """Switch the whole process to another instruction set, for tests and benchmarks."""
    global _active
    before, _active = _active, _checked(isa)
    try:
        yield
    finally:
        _active = before


@functools.cache
def build(name: str, isa: str) -> Any:
    """Return a vectorised module's build for one instruction set."""
    try:
        return importlib.import_module(f"{__name__}.{name}_{isa}")
    except ModuleNotFoundError:
        raise AttributeError(f"{__name__} has no vectorised module {name!r}") from None


def __getattr__(name: str) -> Any:
    return build(name, _active)
