# Sums of products over the points of a scan. Rows are padded with zeros to four whole vectors.

from spectrakern._kernels.simd cimport LANES, TILE, load, real, splat, store, vec, vsum, vsums

cdef enum:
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


cdef inline void square_tile(
    real **left, real **right, Py_ssize_t start, Py_ssize_t stop, double *out, Py_ssize_t width,
) noexcept nogil:
    cdef vec total[TILE][TILE]
    cdef vec a[TILE]
    cdef vec b
    cdef Py_ssize_t i = start
    cdef int r, c, g
    for r in range(TILE):
        for c in range(TILE):
            total[r][c] = splat(0.0)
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
        vsums(total[r], start > 0, out + r * width)


cdef inline void diagonal_tile(
    real **rows, Py_ssize_t start, Py_ssize_t stop, double *out, Py_ssize_t width,
) noexcept nogil:
    """The six sums of a small tile would leave the processor idle, so each is taken in halves."""
    cdef vec total[2][TILE][TILE]
    cdef vec a[TILE]
    cdef Py_ssize_t i = start
    cdef int halved = TILE == 3, r, c, g
    for r in range(TILE):
        for c in range(TILE):
            total[0][r][c] = total[1][r][c] = splat(0.0)
    while i < stop:
        for g in range(2):
            for c in range(TILE):
                a[c] = load(rows[c] + i + g * LANES)
                for r in range(c + 1):
                    total[g * halved][r][c] += a[r] * a[c]
        i += 2 * LANES
    for r in range(TILE):
        for c in range(TILE):
            a[c] = total[0][min(r, c)][max(r, c)]
            if halved:
                a[c] += total[1][min(r, c)][max(r, c)]
        vsums(a, start > 0, out + r * width)


cdef inline void gram(
    real **rows, Py_ssize_t count, Py_ssize_t n, double *out, Py_ssize_t width,
) noexcept nogil:
    """The upper triangle of rows · rowsᵀ. `rows` and `out` extend to a multiple of TILE."""
    cdef Py_ssize_t tiles = (count + TILE - 1) // TILE, start = 0, stop, r, c
    cdef double *line
    while start < n:
        stop = min(start + CACHE_POINTS, n)
        for r in range(tiles):
            line = out + r * TILE * width
            diagonal_tile(rows + r * TILE, start, stop, line + r * TILE, width)
            for c in range(r + 1, tiles):
                square_tile(rows + r * TILE, rows + c * TILE, start, stop, line + c * TILE, width)
        start = stop


cdef inline void dots(
    real **rows, Py_ssize_t count, const real *column, Py_ssize_t n, double *out, Py_ssize_t step,
) noexcept nogil:
    """out[j × step] = rows[j] · column. `rows` and `out` extend to a multiple of TILE."""
    cdef vec total[2][TILE]
    cdef vec b
    cdef double sums[TILE]
    cdef Py_ssize_t i, j = 0
    cdef int r, g
    while j < count:
        for r in range(TILE):
            total[0][r] = total[1][r] = splat(0.0)
        for i in range(n // (2 * LANES)):
            for g in range(2):
                b = load(column + (2 * i + g) * LANES)
                for r in range(TILE):
                    total[g][r] += b * load(rows[j + r] + (2 * i + g) * LANES)
        for r in range(TILE):
            total[0][r] += total[1][r]
        vsums(total[0], False, sums)
        for r in range(TILE):
            out[(j + r) * step] = sums[r]
        j += TILE
