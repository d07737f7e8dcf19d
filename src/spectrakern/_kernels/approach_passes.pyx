"""The solver's passes over the points, built in float32. It has those for float64 built in."""

from spectrakern._kernels.passes cimport all_passes
from spectrakern._kernels.table cimport Passes


cdef Passes passes = all_passes()

PASSES = <size_t>&passes
