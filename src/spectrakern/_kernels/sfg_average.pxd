# Voigt bands under an incoherent pulse, which has no closed form.
#
# The intensity and its Jacobian are evaluated once on a mesh that a run of neighbouring points
# shares. A vector of points then takes its Gaussian averages of them together. Positions count from
# the run's lowest point, which keeps their digits when the pulse is narrow.

from libc.math cimport M_PI, sqrt
from libc.stdlib cimport calloc, free

from spectrakern._kernels.contract cimport KERNEL_NO_MEMORY, KERNEL_OK, aligned, padded, row_stride
from spectrakern._kernels.sfg_bands cimport parameter_count
from spectrakern._kernels.sfg_field cimport Spectrum, intensity
from spectrakern._kernels.sfg_mesh cimport Mesh, lay_nodes, nodes_below, plan_mesh
from spectrakern._kernels.simd cimport (
    LANES, load, offset, real, splat, store, vabs, vec, vexp, vmax, vmin,
)

cdef enum:
    ROWS = 8  # averaged together, so that no sum waits for the one before


cdef struct Taps:
    # The weight of each node from `first` to `stop`, for each point of a vector.
    real *weights
    Py_ssize_t first
    Py_ssize_t stop


cdef inline Py_ssize_t find_run(
    Py_ssize_t n, const double *x, double gap, double longest, double *low, double *high,
) noexcept nogil:
    """Count the leading points that leave no wider gap than `gap`, and span at most `longest`."""
    cdef Py_ssize_t i
    low[0] = high[0] = x[0]
    for i in range(1, n):
        if x[i] < max(low[0] - gap, high[0] - longest):
            return i
        if x[i] > min(high[0] + gap, low[0] + longest):
            return i
        low[0], high[0] = min(low[0], x[i]), max(high[0], x[i])
    return n


cdef inline void fill_taps(const Mesh *mesh, const double *points, Taps *taps) noexcept nogil:
    cdef real inverse = 1 / mesh.sigma, jump = mesh.step / mesh.sigma, reach = mesh.reach
    cdef real height = 1 / (mesh.sigma * sqrt(2 * M_PI)), decay = mesh.decay
    cdef vec t = -offset(points, mesh.nodes[taps.first]) * inverse, cell
    # On an even mesh, the Gaussian's ratio from node to node itself changes by a fixed factor.
    cdef vec gaussian = height * vexp(splat(-0.5) * t * t)
    cdef vec ratio = vexp(-jump * (t + splat(0.5 * jump)))
    cdef Py_ssize_t j
    for j in range(taps.first, taps.stop):
        t, cell = offset(points, mesh.nodes[j]), splat(mesh.weights[j])
        if jump == 0:
            gaussian = height * vexp(splat(-0.5) * (t * inverse) * (t * inverse))
        # A node at the limit counts for the part of its cell that lies inside.
        cell = vmax(vmin(reach - vabs(t) + 0.5 * cell, cell), splat(0.0))
        store(taps.weights + j * LANES, cell * gaussian)
        gaussian, ratio = gaussian * ratio, ratio * splat(decay)


cdef inline void store_first(real *out, vec value, Py_ssize_t count) noexcept nogil:
    cdef real lanes[LANES]
    cdef Py_ssize_t i
    if count == LANES:
        store(out, value)
        return
    store(lanes, value)
    for i in range(count):
        out[i] = lanes[i]


cdef inline vec average_row(const Taps *taps, const real *row) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef Py_ssize_t j
    for j in range(taps.first, taps.stop):
        total += row[j] * load(taps.weights + j * LANES)
    return total


cdef inline void average_rows(
    const Taps *taps, const real *rows, Py_ssize_t step, Py_ssize_t n_rows,
    real *out, Py_ssize_t stride, Py_ssize_t count,
) noexcept nogil:
    """Average up to ROWS rows for `count` points."""
    cdef const real *row[8]
    cdef vec total[8]
    cdef Py_ssize_t j, k
    for k in range(ROWS):
        row[k], total[k] = rows + min(k, n_rows - 1) * step, splat(0.0)
    for j in range(taps.first, taps.stop):
        for k in range(ROWS):
            total[k] += row[k][j] * load(taps.weights + j * LANES)
    for k in range(ROWS):
        if k < n_rows:
            store_first(out + k * stride, total[k], count)


cdef inline Py_ssize_t weigh_next(
    const Mesh *mesh, double origin, Py_ssize_t n, const double *x, Taps *taps,
) noexcept nogil:
    """Fill the taps of as many leading points as lie close and fit a vector. Return how many."""
    cdef double span = mesh.reach + 0.5 * (mesh.step if mesh.step > 0 else 0.4 * mesh.sigma)
    cdef double points[LANES]
    cdef double low, high
    cdef Py_ssize_t count = find_run(min(n, <Py_ssize_t>LANES), x, span, span, &low, &high), i
    for i in range(LANES):
        points[i] = x[min(i, count - 1)] - origin
    taps.first = nodes_below(mesh, low - origin - span)
    taps.stop = nodes_below(mesh, high - origin + span)
    fill_taps(mesh, points, taps)
    return count


cdef inline int average_run(
    const Spectrum *spectrum, Mesh mesh, double origin, double length, Py_ssize_t n,
    Py_ssize_t stride, const double *x, real *values, real *jacobian,
) noexcept nogil:
    """Average at `n` points within `length` above `origin`, which the centres count from."""
    lay_nodes(spectrum, &mesh, length)  # only counts them
    cdef Py_ssize_t rows = parameter_count(spectrum.settings) if jacobian != NULL else 0
    cdef Py_ssize_t size = padded(mesh.count), step = row_stride(size), i, k, count
    cdef size_t per_node = 2 * sizeof(double) + (1 + LANES + rows) * sizeof(real)
    cdef void *memory = calloc(per_node * step + 64, 1)
    if memory == NULL:
        return KERNEL_NO_MEMORY
    mesh.nodes = aligned(memory)
    mesh.weights = mesh.nodes + step
    cdef Taps taps = Taps(<real *>(mesh.weights + step), 0, 0)
    cdef real *on_mesh = taps.weights + LANES * step
    lay_nodes(spectrum, &mesh, length)
    for i in range(mesh.count, size):
        mesh.nodes[i] = mesh.nodes[mesh.count - 1]
    intensity(spectrum, size, step, mesh.nodes, on_mesh, on_mesh + step if rows else NULL)
    i = 0
    while i < n:
        count = weigh_next(&mesh, origin, n - i, x + i, &taps)
        store_first(values + i, average_row(&taps, on_mesh), count)
        for k in range(0, rows, 8):
            average_rows(
                &taps, on_mesh + (1 + k) * step, step, rows - k, jacobian + k * stride + i, stride,
                count,
            )
        i += count
    free(memory)
    return KERNEL_OK


cdef inline int incoherent_voigt(
    Spectrum *spectrum, const double *centers, Py_ssize_t center_step, Py_ssize_t n,
    Py_ssize_t stride, const double *x, real *values, real *jacobian,
) noexcept nogil:
    cdef Mesh mesh = plan_mesh(spectrum)
    cdef Py_ssize_t done = 0, count, k
    cdef double low, high
    cdef int code = KERNEL_OK
    while done < n and code == KERNEL_OK:
        count = find_run(n - done, x + done, 46 * mesh.sigma, 512 * mesh.sigma, &low, &high)
        for k in range(spectrum.count):
            spectrum.bands[k].center = centers[k * center_step] - low
        code = average_run(
            spectrum, mesh, low, high - low, count, stride, x + done, values + done,
            jacobian + done if jacobian != NULL else NULL,
        )
        done += count
    return code
