"""Hand NumPy arrays to a kernel or to the solver, and release the GIL around the call.

Arrays are C-contiguous float64 with one row a scan, or a single row that all scans share.
"""

from libc.math cimport NAN
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, Model, aligned, copy_padded, kernel_function, row_stride,
)
from spectrakern._kernels.problem cimport Constraints, Options, Results, Scans, solver_function


cdef class Kernel:
    """A function with the kernel contract, and the address of its data, which `owner` keeps.

    One that calls Python leaves in the list `raised` the exception with which it ends.
    """

    cdef Model model
    cdef object owner
    cdef readonly object raised

    def __init__(self, size_t function, size_t data, Py_ssize_t n_params, owner, raised=()):
        self.model = Model(<kernel_function>function, <void *>data, n_params, NULL)
        self.owner, self.raised = owner, raised

    def scaled(self):
        """Return the kernel that multiplies this one by a further, last parameter."""
        cdef kernel_function function = scale_kernel
        return Kernel(
            <size_t>function, <size_t>&self.model, self.model.n_params + 1, self, self.raised
        )


def compiled_kernel(size_t address, const double[::1] settings, Py_ssize_t n_params):
    """Return the kernel at `address`, which reads `settings` as its struct of doubles."""
    return Kernel(address, <size_t>&settings[0], n_params, settings)


cdef int scale_kernel(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    double *values, double *jacobian, void *data,
) noexcept nogil:
    cdef const Model *inner = <const Model *>data
    cdef double scale = params[inner.n_params]
    cdef int code = inner.function(n, stride, x, params, values, jacobian, inner.data)
    cdef Py_ssize_t i, k
    if code != KERNEL_OK:
        return code
    if jacobian != NULL:
        memcpy(jacobian + inner.n_params * stride, values, n * sizeof(double))
        for k in range(inner.n_params):
            for i in range(n):
                jacobian[k * stride + i] *= scale
    for i in range(n):
        values[i] *= scale
    return KERNEL_OK


cdef class Plan:
    """The solver's view of a set of constraints; see `Constraints` in problem.pxd."""

    cdef Constraints constraints
    cdef object arrays

    def __init__(
        self, const Py_ssize_t[::1] leader, const Py_ssize_t[::1] follows,
        const double[::1] factor, const double[::1] offset,
        const double[::1] lower, const double[::1] upper,
        const unsigned char[::1] squared, const unsigned char[::1] step_squared,
    ):
        self.arrays = leader, follows, factor, offset, lower, upper, squared, step_squared
        self.constraints = Constraints(0, NULL, &follows[0], &factor[0], &offset[0], NULL, NULL,
                                       &squared[0], NULL)
        if leader.shape[0]:
            self.constraints.n_free, self.constraints.leader = leader.shape[0], &leader[0]
            self.constraints.lower, self.constraints.upper = &lower[0], &upper[0]
            self.constraints.step_squared = &step_squared[0]


cdef inline Py_ssize_t step_of(const double[:, ::1] rows) noexcept:
    return rows.shape[1] if rows.shape[0] > 1 else 0


cdef inline void copy_result(
    int code, Py_ssize_t n, const double *source, double *target,
) noexcept nogil:
    cdef Py_ssize_t i
    if code == KERNEL_OK:
        memcpy(target, source, n * sizeof(double))
    else:
        for i in range(n):
            target[i] = NAN


def evaluate(
    Kernel kernel, const double[:, ::1] x, const double[:, ::1] params,
    double[:, ::1] values, double[:, :, ::1] jacobian,
):
    """Fill `values` (sets, n) and any `jacobian` (sets, p, n). Return an error code or 0.

    A set of parameters at which the kernel is not defined gives NaN.
    """
    cdef Py_ssize_t n = x.shape[1], stride = row_stride(n), x_step = step_of(x), s, k
    cdef Py_ssize_t rows = 0 if jacobian is None else kernel.model.n_params
    cdef void *memory = malloc((2 + rows) * stride * sizeof(double) + 64)
    cdef int code = KERNEL_OK
    if memory == NULL:
        return KERNEL_NO_MEMORY
    cdef double *padded_x = aligned(memory)
    cdef double *result = padded_x + stride
    with nogil:
        for s in range(params.shape[0]):
            if s == 0 or x_step:
                copy_padded(n, &x[s, 0], padded_x)
            code = kernel.model.function(
                n, stride, padded_x, &params[s, 0], result, result + stride if rows else NULL,
                kernel.model.data,
            )
            if code < 0:
                break
            copy_result(code, n, result, &values[s, 0])
            for k in range(rows):
                copy_result(code, n, result + (1 + k) * stride, &jacobian[s, k, 0])
    free(memory)
    return min(code, KERNEL_OK)


def solve(
    size_t solver, Kernel kernel, Plan plan,
    Py_ssize_t max_iterations, double tolerance, double step_length, bint poisson, int levels,
    const int[::1] cancel,
    const double[:, ::1] x, const double[:, ::1] y, const double[:, ::1] sigma,
    const double[:, ::1] start,
    double[:, ::1] values, double[:, :, ::1] covariance, unsigned char[:, ::1] flags,
    double[::1] chi2, int[::1] dof, int[::1] iterations, unsigned char[::1] status,
):
    """Fit one scan for each row of `values`. `cancel`, `sigma` and `covariance` may be None."""
    cdef Options options = Options(max_iterations, tolerance, step_length, levels, NULL, poisson)
    cdef Scans scans = Scans(
        values.shape[0], x.shape[1], &x[0, 0], step_of(x), &y[0, 0], step_of(y), NULL, 0,
        &start[0, 0], step_of(start),
    )
    cdef Results results = Results(
        &values[0, 0], NULL, &flags[0, 0], &chi2[0], &dof[0], &iterations[0], &status[0]
    )
    cdef int code
    if cancel is not None:
        options.cancel = &cancel[0]
    if sigma is not None:
        scans.sigma, scans.sigma_step = &sigma[0, 0], step_of(sigma)
    if covariance is not None:
        results.covariance = &covariance[0, 0, 0]
    with nogil:
        code = (<solver_function>solver)(
            &kernel.model, &plan.constraints, &options, &scans, &results
        )
    return code
