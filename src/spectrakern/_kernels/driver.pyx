"""Hand NumPy arrays to a kernel or to the solver, and release the GIL around the call.

Arrays are C-contiguous float64 with one row a scan, or a single row that all scans share.
"""

from libc.math cimport NAN
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from spectrakern._kernels.buffers cimport Array, doubles, items, source, target
from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, Model, aligned, copy_padded, kernel_function, row_stride,
    single_function,
)
from spectrakern._kernels.problem cimport Constraints, Options, Results, Scans, solver_function


cdef class Kernel:
    """A function with the kernel contract, and the address of its data, which `owner` keeps.

    One that calls Python leaves in the list `raised` the exception with which it ends. `single` is
    the address of the same function in float32, or 0.
    """

    cdef Model model
    cdef object owner
    cdef readonly object raised

    def __init__(
        self, size_t function, size_t data, Py_ssize_t n_params, owner, raised=(), size_t single=0
    ):
        self.model = Model(
            <kernel_function>function, <void *>data, n_params, <single_function>single
        )
        self.owner, self.raised = owner, raised

    def addresses(self):
        """Return those of the `Model`, for a kernel that wraps this one, and of any `single`."""
        return <size_t>&self.model, <size_t>self.model.single


def compiled_kernel(size_t address, settings, Py_ssize_t n_params, size_t single=0):
    """Return the kernel at `address`, which reads `settings` as its struct of doubles."""
    return Kernel(address, <size_t>doubles(settings).data, n_params, settings, (), single)


cdef inline const Py_ssize_t *indices(array, Py_ssize_t count) except? NULL:
    return <const Py_ssize_t *>items(array, "ilqn", sizeof(Py_ssize_t), count, False)


cdef inline unsigned char *small(array, Py_ssize_t count, bint writable) except? NULL:
    return <unsigned char *>items(array, "B", 1, count, writable)


cdef inline int *integers(array, Py_ssize_t count) except? NULL:
    return <int *>items(array, "il", sizeof(int), count, True)


cdef class Plan:
    """The solver's view of a set of constraints; see `Constraints` in problem.pxd."""

    cdef Constraints constraints
    cdef object arrays

    def __init__(self, leader, follows, factor, offset, lower, upper, squared, step_squared):
        cdef Py_ssize_t m = len(leader), p = len(follows)
        self.arrays = leader, follows, factor, offset, lower, upper, squared, step_squared
        self.constraints = Constraints(
            m, indices(leader, m), indices(follows, p), source(factor, p), source(offset, p),
            source(lower, m), source(upper, m), small(squared, p, False),
            small(step_squared, m, False),
        )


cdef const double *rows_of(
    array, Py_ssize_t count, Py_ssize_t length, Py_ssize_t *step,
) except? NULL:
    """An array with `count` rows of this length, or with one, for which the `step` is 0."""
    cdef bint shared = doubles(array).rows <= 1
    step[0] = 0 if shared else length
    return source(array, length if shared else count * length)


cdef inline Py_ssize_t row_length(array) except -1:
    cdef Array found = doubles(array)
    return found.size // max(found.rows, 1)


cdef inline void copy_result(
    int code, Py_ssize_t n, const double *found, double *out,
) noexcept nogil:
    cdef Py_ssize_t i
    if code == KERNEL_OK:
        memcpy(out, found, n * sizeof(double))
    else:
        for i in range(n):
            out[i] = NAN


def evaluate(Kernel kernel, x, params, values, jacobian):
    """Fill `values` (sets, n) and any `jacobian` (sets, p, n). Return an error code or 0.

    A set of parameters at which the kernel is not defined gives NaN.
    """
    cdef Py_ssize_t sets = len(params), n = row_length(x), p = kernel.model.n_params, x_step, s, k
    cdef Py_ssize_t rows = 0 if jacobian is None else p, stride = row_stride(n)
    cdef const double *axes = rows_of(x, sets, n, &x_step)
    cdef const double *taken = source(params, sets * p)
    cdef double *curves = target(values, sets * n)
    cdef double *slopes = target(jacobian, sets * p * n)
    cdef void *memory = malloc((2 + rows) * stride * sizeof(double) + 64)
    cdef int code = KERNEL_OK
    if memory == NULL:
        return KERNEL_NO_MEMORY
    cdef double *padded_x = aligned(memory)
    cdef double *result = padded_x + stride
    with nogil:
        for s in range(sets):
            if s == 0 or x_step:
                copy_padded(n, axes + s * x_step, padded_x)
            code = kernel.model.function(
                n, stride, padded_x, taken + s * p, result, result + stride if rows else NULL,
                kernel.model.data,
            )
            if code < 0:
                break
            copy_result(code, n, result, curves + s * n)
            for k in range(rows):
                copy_result(code, n, result + (1 + k) * stride, slopes + (s * p + k) * n)
    free(memory)
    return min(code, KERNEL_OK)


def solve(
    size_t solver, Kernel kernel, Plan plan,
    Py_ssize_t max_iterations, double tolerance, double step_length, bint poisson, int levels,
    cancel, x, y, sigma, start, values, covariance, flags, chi2, dof, iterations, status,
    lower=None, upper=None,
):
    """Fit one scan for each row of `values`. `cancel`, `sigma` and `covariance` may be None.

    `lower` and `upper`, of shape (scans, variables), replace the plan's bounds scan by scan.
    """
    cdef Py_ssize_t count = len(values), n = row_length(x), p = kernel.model.n_params
    cdef Options options = Options(
        max_iterations, tolerance, step_length, levels, integers(cancel, 1), poisson
    )
    cdef Scans scans
    scans.count, scans.n = count, n
    scans.x = rows_of(x, count, n, &scans.x_step)
    scans.y = rows_of(y, count, n, &scans.y_step)
    scans.sigma = rows_of(sigma, count, n, &scans.sigma_step)
    scans.start = rows_of(start, count, p, &scans.start_step)
    scans.lower = source(lower, count * plan.constraints.n_free)
    scans.upper = source(upper, count * plan.constraints.n_free)
    cdef Results results = Results(
        target(values, count * p), target(covariance, count * p * p), small(flags, count * p, True),
        target(chi2, count), integers(dof, count), integers(iterations, count),
        small(status, count, True),
    )
    cdef int code
    with nogil:
        code = (<solver_function>solver)(
            &kernel.model, &plan.constraints, &options, &scans, &results
        )
    return code
