# Dense linear algebra for small, tall least-squares problems.
#
# A problem is m Jacobian rows and one residual row, each padded with zeros to whole vectors.
# Both factorisations leave the same thing: A = Uᵀ diag(d) U for the augmented normal matrix A,
# with U unit upper triangular. Its last column is the right-hand side for `back_substitute`.

from spectrakern._kernels.products cimport add_multiple, dot
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec


cdef inline vec eliminated(
    const double *entries, const double *factors, const double *above, Py_ssize_t j,
    Py_ssize_t width,
) noexcept nogil:
    """One vector of `entries`, less its multiples of the vectors in the j rows `above`."""
    cdef vec total = load(entries)
    cdef Py_ssize_t at = 0, stop = j * width
    while at < stop:
        total -= factors[at] * load(above + at)
        at += width
    return total


cdef inline double cholesky(
    const double *a, Py_ssize_t m, Py_ssize_t width, double least_pivot, double *u, double *d,
    double *scratch,
) noexcept nogil:
    """Factorise the upper triangle of `a`, whose diagonal is given in `d`. `u` may be `a`.

    Return the least ratio of a pivot to its diagonal entry, or 0 if that is below `least_pivot`.
    `u` gets junk on and below its diagonal. `scratch` takes m + 1 rows.
    """
    cdef double *remaining = scratch + m * width  # of the diagonal
    cdef Py_ssize_t last = m // LANES, j, k, at
    cdef double inverse, loss = 1, pivot = d[0], following, beside
    cdef vec row
    for k in range(last + 1):
        store(remaining + k * LANES, load(d + k * LANES))
    for j in range(m):
        if not pivot > least_pivot * d[j]:
            return 0
        inverse, following = 1.0 / pivot, remaining[j + 1]
        loss, d[j] = max(loss, d[j] * inverse), pivot
        for k in range(<size_t>(j + 1) // LANES, last + 1):
            at = k * LANES
            row = eliminated(a + j * width + at, u + j, scratch + at, j, width)
            store(scratch + j * width + at, row)
            store(u + j * width + at, row * inverse)
            store(remaining + at, load(remaining + at) - row * (row * inverse))
        beside = scratch[j * width + j + 1]  # so that the next division need not wait for the row
        pivot = following - beside * (beside * inverse)
    return 1 / loss


cdef inline void orthogonalise(
    double **rows, Py_ssize_t m, Py_ssize_t n, double *u, double *d, Py_ssize_t width,
    double least_pivot,
) noexcept nogil:
    """QR by modified Gram–Schmidt, which overwrites the m + 1 rows.

    A row that the earlier ones explain to within `least_pivot` of its squared length gets d = 0.
    """
    cdef Py_ssize_t j, i
    cdef double length
    for j in range(m):
        d[j] = dot(rows[j], rows[j], n)
    for j in range(m):
        length = dot(rows[j], rows[j], n)
        d[j] = length if length > least_pivot * d[j] else 0.0
        for i in range(j + 1, m + 1):
            u[j * width + i] = dot(rows[j], rows[i], n) / length if d[j] > 0 else 0.0
            add_multiple(rows[i], -u[j * width + i], rows[j], 0, n)


cdef inline void set_right_side(
    double *u, const double *d, Py_ssize_t m, Py_ssize_t width, double *right,
) noexcept nogil:
    """Give a factorisation another right-hand side, which is overwritten."""
    cdef Py_ssize_t j, i
    cdef double total
    for j in range(m):
        total = right[j]
        for i in range(j):
            total -= u[i * width + j] * right[i]
        right[j] = total
        u[j * width + m] = total / d[j] if d[j] > 0 else 0.0


cdef inline void back_substitute(
    const double *u, Py_ssize_t column, Py_ssize_t width, double *out,
) noexcept nogil:
    """Solve U[:column, :column] · out = U[:column, column]."""
    cdef Py_ssize_t j, i
    cdef const double *row
    cdef double total, newest = 0
    for j in range(column - 1, -1, -1):
        row = u + j * width
        total = row[column]
        for i in range(column - 1, j + 1, -1):
            total -= row[i] * out[i]
        if j + 1 < column:  # the newest unknown comes last and from a register, to shorten the wait
            total -= row[j + 1] * newest
        out[j] = newest = total


cdef inline void invert(
    const double *u, const double *d, Py_ssize_t m, Py_ssize_t width, double *out,
) noexcept nogil:
    """The whole of (Uᵀ diag(d) U)⁻¹, with zeros for the rows where d is 0."""
    cdef Py_ssize_t j, i, k
    cdef double *row
    cdef double diagonal
    cdef vec total
    for j in range(m - 1, -1, -1):
        row = out + j * width
        for k in range(j // LANES, (m + LANES - 1) // LANES):
            total = splat(0.0)
            for i in range(m - 1, j, -1):
                total -= u[j * width + i] * load(out + i * width + k * LANES)
            store(row + k * LANES, total)
        diagonal = 1.0 / d[j] if d[j] > 0 else 0.0
        for i in range(m - 1, j, -1):
            diagonal -= u[j * width + i] * row[i]
            out[i * width + j] = row[i]
        row[j] = diagonal
