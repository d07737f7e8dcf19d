# Voigt bands under an incoherent pulse, which has no closed form.
#
# The intensity and its Jacobian are evaluated once on a mesh that a run of neighbouring points
# shares, and each point then takes its Gaussian average of them. The mesh is even, because the
# trapezoid rule converges exponentially here, unless a band is so sharp that this would take too
# many nodes. Then it is Gauss–Legendre panels, halved towards each band. Both meshes change
# only in rare steps with the parameters, so the model stays smooth.
#
# Positions count from the run's lowest point, which keeps their digits when the pulse is narrow.

from libc.math cimport M_PI, ceil, exp, exp2, floor, fmax, hypot, log2, sqrt
from libc.stdlib cimport free, malloc

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, PADDING, aligned, padded, row_stride,
)
from spectrakern._kernels.sfg_bands cimport PANEL_NODES, Band, parameter_count
from spectrakern._kernels.sfg_field cimport Spectrum, intensity
from spectrakern._kernels.simd cimport LANES, load, splat, store, vabs, vec, vexp, vmax, vmin, vsum


cdef struct Mesh:
    double sigma
    double reach  # how far each point's average extends
    double step   # 0 for panels
    double decay  # exp(−(one vector of steps/σ)²)
    Py_ssize_t count
    double *nodes  # NULL while counting
    double *weights


cdef inline double bandwidth(const Band *band, double variance) noexcept nogil:
    """The frequency at which the transform of intensity × pulse has fallen by exp(−30).

    That is the largest k₁ + k₂ with Γk₁ + σ_g²k₁²/2 + σ_ir²k₂²/2 = 30.
    """
    cdef double excess = (60.0 * variance - band.gamma * band.gamma) / (variance + band.variance)
    if excess <= 0:
        return sqrt(60.0 / variance)
    cdef double slope = sqrt(band.gamma * band.gamma + band.variance * excess)
    return excess / (slope + band.gamma) + slope / variance


cdef inline Mesh plan_mesh(const Spectrum *spectrum) noexcept nogil:
    cdef double variance = spectrum.settings.ir_variance, sigma = sqrt(variance), highest = 0
    cdef Py_ssize_t k
    for k in range(spectrum.count):
        highest = fmax(highest, bandwidth(&spectrum.bands[k], variance))
    cdef double per_sigma = exp2(ceil(4 * log2(fmax(highest * sigma / (2 * M_PI), 1.0))) / 4)
    cdef double reach = (6.0 if spectrum.settings.windowed else 7.3) * sigma
    cdef double step = sigma / per_sigma if per_sigma <= 8 else 0.0, jump = LANES / per_sigma
    return Mesh(sigma, reach, step, exp(-jump * jump), 0, NULL, NULL)


cdef inline void add_node(Mesh *mesh, double node, double weight) noexcept nogil:
    if mesh.nodes != NULL:
        mesh.nodes[mesh.count] = node
        mesh.weights[mesh.count] = weight
    mesh.count += 1


cdef inline bint is_too_wide(const Spectrum *spectrum, double middle, double width) noexcept nogil:
    cdef const Band *band
    cdef Py_ssize_t k
    for k in range(spectrum.count):
        band = &spectrum.bands[k]
        if width > hypot(middle - band.center, fmax(band.gamma, sqrt(band.variance))):
            return True
    return False


cdef inline void add_panel(
    const Spectrum *spectrum, Mesh *mesh, double start, double width,
) noexcept nogil:
    cdef double half = 0.5 * width
    cdef Py_ssize_t j
    if width > 1e-11 * mesh.sigma and is_too_wide(spectrum, start + half, width):
        add_panel(spectrum, mesh, start, half)
        add_panel(spectrum, mesh, start + half, half)
        return
    for j in range(PANEL_NODES):
        add_node(
            mesh, start + half * (1 + spectrum.settings.panel[j][0]),
            half * spectrum.settings.panel[j][1],
        )


cdef inline void lay_nodes(const Spectrum *spectrum, Mesh *mesh, double length) noexcept nogil:
    cdef double unit = mesh.step if mesh.step > 0 else 3 * mesh.sigma
    cdef Py_ssize_t first = <Py_ssize_t>floor(-mesh.reach / unit), j
    mesh.count = 0
    for j in range(first, <Py_ssize_t>ceil((length + mesh.reach) / unit) + (mesh.step > 0)):
        if mesh.step > 0:
            add_node(mesh, j * unit, unit)
        else:
            add_panel(spectrum, mesh, j * unit, unit)


cdef inline Py_ssize_t nodes_below(const Mesh *mesh, double position) noexcept nogil:
    cdef Py_ssize_t low = 0, high = mesh.count, middle
    if mesh.step > 0:
        return min(max(<Py_ssize_t>((position - mesh.nodes[0]) / mesh.step + 1), low), high)
    while low < high:
        middle = (low + high) // 2
        if mesh.nodes[middle] < position:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void fill_gaussian(
    const Mesh *mesh, const double *nodes, double position, Py_ssize_t vectors, double *out,
) noexcept nogil:
    """On an even mesh, the ratio from one vector to the next itself changes by a fixed factor."""
    cdef double inverse = 1 / mesh.sigma, jump = LANES * mesh.step * inverse
    cdef vec t = (load(nodes) - position) * inverse
    cdef vec value = vexp(-0.5 * t * t), ratio = vexp(-jump * (t + 0.5 * jump))
    cdef Py_ssize_t j
    for j in range(vectors):
        store(out + j * LANES, value)
        if mesh.step > 0:
            value, ratio = value * ratio, ratio * mesh.decay
        else:
            t = (load(nodes + (j + 1) * LANES) - position) * inverse
            value = vexp(-0.5 * t * t)


cdef inline Py_ssize_t fill_taps(
    const Mesh *mesh, double position, double *taps, Py_ssize_t *first,
) noexcept nogil:
    """Weigh the nodes around `position`, from `first` on. Return the number of vectors."""
    cdef double span = mesh.reach + 0.5 * (mesh.step if mesh.step > 0 else 0.4 * mesh.sigma)
    cdef double height = 1 / (mesh.sigma * sqrt(2 * M_PI))
    cdef Py_ssize_t start = nodes_below(mesh, position - span), j
    cdef Py_ssize_t vectors = (nodes_below(mesh, position + span) - start + LANES - 1) // LANES
    cdef vec distance, weight
    fill_gaussian(mesh, mesh.nodes + start, position, vectors, taps)
    for j in range(vectors):
        distance = vabs(load(mesh.nodes + start + j * LANES) - position)
        weight = load(mesh.weights + start + j * LANES)
        # A node at the limit counts for the part of its cell that lies inside.
        weight = vmax(vmin(mesh.reach - distance + 0.5 * weight, weight), splat(0.0))
        store(taps + j * LANES, height * weight * load(taps + j * LANES))
    first[0] = start
    return vectors


cdef inline double apply_taps(
    const double *taps, Py_ssize_t vectors, const double *row,
) noexcept nogil:
    cdef vec total = splat(0.0)
    cdef Py_ssize_t j
    for j in range(vectors):
        total += load(taps + j * LANES) * load(row + j * LANES)
    return vsum(total)


cdef inline void apply_taps_to_four(
    const double *taps, Py_ssize_t vectors, const double *rows, Py_ssize_t row_step,
    double *out, Py_ssize_t out_step,
) noexcept nogil:
    cdef vec total[4]
    cdef Py_ssize_t j, k
    for k in range(4):
        total[k] = splat(0.0)
    for j in range(vectors):
        for k in range(4):
            total[k] += load(taps + j * LANES) * load(rows + k * row_step + j * LANES)
    for k in range(4):
        out[k * out_step] = vsum(total[k])


cdef inline int average_run(
    const Spectrum *spectrum, Mesh mesh, double origin, double length, Py_ssize_t n,
    Py_ssize_t stride, const double *x, double *values, double *jacobian,
) noexcept nogil:
    """Average at `n` points within `length` above `origin`, which the centres count from."""
    lay_nodes(spectrum, &mesh, length)
    cdef Py_ssize_t rows = parameter_count(spectrum.settings) if jacobian != NULL else 0
    cdef Py_ssize_t size = padded(mesh.count + 2 * LANES), step = row_stride(size)
    cdef void *memory = malloc((4 + rows) * step * sizeof(double) + 64)
    if memory == NULL:
        return KERNEL_NO_MEMORY
    mesh.nodes = aligned(memory)
    mesh.weights = mesh.nodes + step
    cdef double *taps = mesh.weights + step
    cdef double *on_mesh = taps + step
    cdef Py_ssize_t i, k, first, vectors
    lay_nodes(spectrum, &mesh, length)
    for i in range(mesh.count, size):
        mesh.nodes[i] = mesh.nodes[mesh.count - 1]
        mesh.weights[i] = 0
    intensity(spectrum, size, step, mesh.nodes, on_mesh, on_mesh + step if rows else NULL)
    for i in range(n):
        vectors = fill_taps(&mesh, x[i] - origin, taps, &first)
        values[i] = apply_taps(taps, vectors, on_mesh + first)
        for k in range(rows // 4):
            apply_taps_to_four(
                taps, vectors, on_mesh + (1 + 4 * k) * step + first, step,
                jacobian + 4 * k * stride + i, stride,
            )
        for k in range(rows - rows % 4, rows):
            jacobian[k * stride + i] = apply_taps(taps, vectors, on_mesh + (1 + k) * step + first)
    free(memory)
    return KERNEL_OK


cdef inline Py_ssize_t find_run(
    const Mesh *mesh, Py_ssize_t n, const double *x, double *low, double *high,
) noexcept nogil:
    """Count the leading points that can share a mesh with no wide gap and of modest size."""
    cdef double gap = 2 * mesh.reach + PADDING * mesh.sigma, longest = 512 * mesh.sigma
    cdef Py_ssize_t i
    low[0] = high[0] = x[0]
    for i in range(1, n):
        if x[i] < max(low[0] - gap, high[0] - longest):
            return i
        if x[i] > min(high[0] + gap, low[0] + longest):
            return i
        low[0], high[0] = min(low[0], x[i]), max(high[0], x[i])
    return n


cdef inline int incoherent_voigt(
    Spectrum *spectrum, const double *centers, Py_ssize_t center_step, Py_ssize_t n,
    Py_ssize_t stride, const double *x, double *values, double *jacobian,
) noexcept nogil:
    cdef Mesh mesh = plan_mesh(spectrum)
    cdef Py_ssize_t done = 0, count, k
    cdef double low, high
    cdef int code = KERNEL_OK
    while done < n and code == KERNEL_OK:
        count = find_run(&mesh, n - done, x + done, &low, &high)
        for k in range(spectrum.count):
            spectrum.bands[k].center = centers[k * center_step] - low
        code = average_run(
            spectrum, mesh, low, high - low, count, stride, x + done, values + done,
            jacobian + done if jacobian != NULL else NULL,
        )
        done += count
    return code
