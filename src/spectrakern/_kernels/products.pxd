# Sums of products over the points of a scan. Rows are padded with zeros to four whole vectors.

from spectrakern._kernels.simd cimport LANES, load, real, splat, store, vec, vsum, vsums

cdef enum:
    TILE = 3          # nine sums and four operands fit sixteen registers
    CACHE_POINTS = 512  # points per sweep, so that many rows still fit the second-level cache


cdef inline double dot(const real *a, const real *b, Py_ssize_t n) noexcept nogil:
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
    real *target, real factor, const real *source, Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """target += factor × source, over the whole vectors that cover start to stop."""
    cdef Py_ssize_t i = start & -LANES
    while i < stop:
        store(target + i, load(target + i) + factor * load(source + i))
        i += LANES


cdef inline void add_sums(const vec *three, bint first, double *out) noexcept nogil:
    cdef double sums[3]
    cdef int c
    vsums(three[0], three[1], three[2], sums)
    for c in range(TILE):
        out[c] = sums[c] if first else out[c] + sums[c]


cdef inline void square_tile(
    real **left, real **right, Py_ssize_t start, Py_ssize_t stop, double *out, Py_ssize_t width,
) noexcept nogil:
    cdef vec total[3][3]
    cdef vec a[3]
    cdef vec b
    cdef Py_ssize_t i = start
    cdef int r, c, g
    for r in range(TILE):
        total[r][0] = total[r][1] = total[r][2] = splat(0.0)
    while i < stop:
        for g in range(2):
            for r in range(TILE):
                a[r] = load(left[r] + i + g * LANES)
            for c in range(TILE):
                b = load(right[c] + i + g * LANES)
                for r in range(TILE):
                    total[r][c] += a[r] * b
        i += 2 * LANES
    for r in range(TILE):
        add_sums(total[r], start == 0, out + r * width)


cdef inline void diagonal_tile(
    real **rows, Py_ssize_t start, Py_ssize_t stop, double *out, Py_ssize_t width,
) noexcept nogil:
    """Six sums are too few to keep the processor busy, so each is taken in two halves."""
    cdef vec total[2][3][3]
    cdef vec a[3]
    cdef Py_ssize_t i = start
    cdef int r, c, g
    for g in range(2):
        for r in range(TILE):
            total[g][r][0] = total[g][r][1] = total[g][r][2] = splat(0.0)
    while i < stop:
        for g in range(2):
            for c in range(TILE):
                a[c] = load(rows[c] + i + g * LANES)
                for r in range(c + 1):
                    total[g][r][c] += a[r] * a[c]
        i += 2 * LANES
    for r in range(TILE):
        for c in range(TILE):
            a[c] = total[0][min(r, c)][max(r, c)] + total[1][min(r, c)][max(r, c)]
        add_sums(a, start == 0, out + r * width)


cdef inline void gram(
    real **rows, Py_ssize_t count, Py_ssize_t n, double *out, Py_ssize_t width,
) noexcept nogil:
    """The upper triangle of rows · rowsᵀ. `rows` and `out` extend to a multiple of TILE."""
    cdef Py_ssize_t start = 0, stop, r, c
    while start < n:
        stop = min(start + CACHE_POINTS, n)
        for r in range(0, count, 3):
            diagonal_tile(rows + r, start, stop, out + r * width + r, width)
            for c in range(r + TILE, count, 3):
                square_tile(rows + r, rows + c, start, stop, out + r * width + c, width)
        start = stop


cdef inline void dots(
    real **rows, Py_ssize_t count, const real *column, Py_ssize_t n, double *out, Py_ssize_t step,
) noexcept nogil:
    """out[j × step] = rows[j] · column. `rows` and `out` extend to a multiple of TILE."""
    cdef vec total[3][2]
    cdef vec b
    cdef double sums[3]
    cdef Py_ssize_t i, j
    cdef int r, g
    for j in range(0, count, 3):
        for r in range(TILE):
            total[r][0] = total[r][1] = splat(0.0)
        for i in range(n // (2 * LANES)):
            for g in range(2):
                b = load(column + (2 * i + g) * LANES)
                for r in range(TILE):
                    total[r][g] += b * load(rows[j + r] + (2 * i + g) * LANES)
        vsums(total[0][0] + total[0][1], total[1][0] + total[1][1], total[2][0] + total[2][1], sums)
        for r in range(TILE):
            out[(j + r) * step] = sums[r]
