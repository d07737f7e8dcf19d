# Dense linear algebra for small, tall least-squares problems.
#
# A problem is m Jacobian rows and one residual row, each padded with zeros to whole vectors.
# Both factorisations leave the same thing: A = Uᵀ diag(d) U for the augmented normal matrix A,
# with U unit upper triangular. Its last column is the right-hand side for `back_substitute`.

from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vsum

cdef enum:
    TILE = 3          # nine sums and four operands fit sixteen registers
    CACHE_POINTS = 512  # points per sweep, so that many rows still fit the second-level cache


cdef inline double dot(const double *a, const double *b, Py_ssize_t n) noexcept nogil:
    """`n` is a multiple of four vectors."""
    cdef vec total[4]
    cdef Py_ssize_t i
    cdef int g
    for g in range(4):
        total[g] = splat(0.0)
    for i in range(n // (4 * LANES)):
        for g in range(4):
            total[g] += load(a + (4 * i + g) * LANES) * load(b + (4 * i + g) * LANES)
    return vsum((total[0] + total[1]) + (total[2] + total[3]))


cdef inline void add_multiple(
    double *target, double factor, const double *source, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """target += factor × source, over the whole vectors that cover start to stop."""
    cdef Py_ssize_t i = start & -LANES
    while i < stop:
        store(target + i, load(target + i) + factor * load(source + i))
        i += LANES


cdef inline void gram_tile(
    double **left, double **right, bint diagonal, Py_ssize_t start, Py_ssize_t stop,
    double *out, Py_ssize_t width,
) noexcept nogil:
    cdef vec total[3][3]
    cdef vec a[3]
    cdef vec b
    cdef Py_ssize_t i = start
    cdef int r, c
    for r in range(TILE):
        for c in range(TILE):
            total[r][c] = splat(0.0)
    while i < stop:
        for r in range(TILE):
            a[r] = load(left[r] + i)
        for c in range(TILE):
            b = a[c] if diagonal else load(right[c] + i)
            for r in range(c + 1 if diagonal else TILE):
                total[r][c] += a[r] * b
        i += LANES
    for c in range(TILE):
        for r in range(c + 1 if diagonal else TILE):
            out[r * width + c] = vsum(total[r][c]) + (out[r * width + c] if start else 0.0)


cdef inline void gram(
    double **rows, Py_ssize_t count, Py_ssize_t n, double *out, Py_ssize_t width,
) noexcept nogil:
    """The upper triangle of rows · rowsᵀ. `rows` and `out` extend to a multiple of TILE."""
    cdef Py_ssize_t start = 0, stop, r, c
    while start < n:
        stop = min(start + CACHE_POINTS, n)
        for r in range(0, count, 3):
            gram_tile(rows + r, rows + r, True, start, stop, out + r * width + r, width)
            for c in range(r + TILE, count, 3):
                gram_tile(rows + r, rows + c, False, start, stop, out + r * width + c, width)
        start = stop


cdef inline double cholesky(
    double *a, double *d, Py_ssize_t m, Py_ssize_t width, double least_pivot,
) noexcept nogil:
    """Factorise the upper triangle in place, and leave junk on and below the diagonal.

    Return the least ratio of a pivot to its diagonal entry, or 0 if that is below `least_pivot`.
    """
    cdef Py_ssize_t j, i
    cdef double inverse, least = 1
    cdef double *row
    for j in range(m):
        d[j] = a[j * width + j]
    for j in range(m):
        row = a + j * width
        if not row[j] > least_pivot * d[j]:
            return 0
        least = min(least, row[j] / d[j])
        d[j] = row[j]
        inverse = 1.0 / row[j]
        for i in range(j + 1, m):
            add_multiple(a + i * width, -row[i] * inverse, row, i, m + 1)
        i = j & -LANES
        while i <= m:
            store(row + i, load(row + i) * inverse)
            i += LANES
    return least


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
    for j in range(m):
        for i in range(j + 1, m):
            right[i] -= u[j * width + i] * right[j]
        u[j * width + m] = right[j] / d[j] if d[j] > 0 else 0.0


cdef inline void back_substitute(
    const double *u, Py_ssize_t column, Py_ssize_t width, double *out,
) noexcept nogil:
    """Solve U[:column, :column] · out = U[:column, column]."""
    cdef Py_ssize_t j, i
    cdef double total
    for j in range(column - 1, -1, -1):
        total = u[j * width + column]
        for i in range(column - 1, j, -1):  # the newest unknown last, to shorten the wait for it
            total -= u[j * width + i] * out[i]
        out[j] = total


cdef inline void invert(
    const double *u, const double *d, Py_ssize_t m, Py_ssize_t width, double *out,
) noexcept nogil:
    """The whole of (Uᵀ diag(d) U)⁻¹, with zeros for the rows where d is 0."""
    cdef Py_ssize_t j, i
    cdef double *row
    cdef double diagonal
    for j in range(m - 1, -1, -1):
        row = out + j * width
        for i in range(width):
            row[i] = 0
        for i in range(j + 1, m):
            add_multiple(row, -u[j * width + i], out + i * width, j, m)
        diagonal = 1.0 / d[j] if d[j] > 0 else 0.0
        for i in range(j + 1, m):
            diagonal -= u[j * width + i] * row[i]
            out[i * width + j] = row[i]
        row[j] = diagonal
