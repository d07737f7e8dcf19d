"""All that a technique may import from `fitting`. docs/architecture.md says how to add one."""

from ._compose.curve import WrappedCurve
from ._compose.search import WrappedSearch
from ._core.backend import Flag, evaluate
from ._core.constraints import Constraints, Tie
from ._core.curve import Curve, ReferenceKernel
from ._core.definition import Definition
from ._core.interrupt import interruptible
from ._core.noise import MISFIT, SPIKES, Noise, examine, is_noise
from ._core.parameters import Parameter, ParameterTable
from ._core.problem import Problem
from ._core.scan import Chunk, Scan, check_axis, check_scan, is_complex
from ._core.solvers import LevenbergMarquardt
from ._core.task import Task, make_task, resized
from ._model import BandModel, Roles
from ._results.batch import BatchResult
from ._results.checks import Caution, Check, FitChunk
from ._results.fit import FitResult
from ._results.fit_figure import component_color, draw_curve, draw_fit, draw_residuals, smooth_axis
from ._results.intervals import curve_covariance
from ._results.report import Report
from ._run.single import finish
from ._search.bands import BandSearch
from ._search.base import Selection, search_of
from ._search.candidates import Grid, Pursuit, candidate_grid, spacing
from ._search.count import shape_note
from ._search.direct import DirectStarts, is_as_good, treats_bands_alike
from ._search.features import Features, by_chance, features, leaves_no_band
from ._search.labels import Labels
from ._search.physical import BACKGROUND, NEEDLE, BandShapes
from ._search.plausible import band_defects
from ._search.ranking import ranked, ranking_chi2
from ._search.stepwise import USE_VOIGT, OtherShape, StepwiseFits, hurried

__all__ = [
    "BACKGROUND",
    "MISFIT",
    "NEEDLE",
    "SPIKES",
    "USE_VOIGT",
    "BandModel",
    "BandSearch",
    "BandShapes",
    "BatchResult",
    "Caution",
    "Check",
    "Chunk",
    "Constraints",
    "Curve",
    "Definition",
    "DirectStarts",
    "Features",
    "FitChunk",
    "FitResult",
    "Flag",
    "Grid",
    "Labels",
    "LevenbergMarquardt",
    "Noise",
    "OtherShape",
    "Parameter",
    "ParameterTable",
    "Problem",
    "Pursuit",
    "ReferenceKernel",
    "Report",
    "Roles",
    "Scan",
    "Selection",
    "StepwiseFits",
    "Task",
    "Tie",
    "WrappedCurve",
    "WrappedSearch",
    "band_defects",
    "by_chance",
    "candidate_grid",
    "check_axis",
    "check_scan",
    "component_color",
    "curve_covariance",
    "draw_curve",
    "draw_fit",
    "draw_residuals",
    "evaluate",
    "examine",
    "features",
    "finish",
    "hurried",
    "interruptible",
    "is_as_good",
    "is_complex",
    "is_noise",
    "leaves_no_band",
    "make_task",
    "ranked",
    "ranking_chi2",
    "resized",
    "search_of",
    "shape_note",
    "smooth_axis",
    "spacing",
    "treats_bands_alike",
]
