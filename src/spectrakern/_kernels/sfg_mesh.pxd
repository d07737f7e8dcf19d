# The mesh on which the intensity is evaluated before an incoherent pulse averages it.
#
# It is even, because the trapezoid rule converges exponentially here, unless a band is so sharp
# that this would take too many nodes. Then it is Gauss–Legendre panels, halved towards each band.
# Both change only in rare steps with the parameters, so the model stays smooth.

from libc.math cimport M_PI, ceil, exp, exp2, floor, fmax, hypot, log2, sqrt

from spectrakern._kernels.sfg_bands cimport PANEL_NODES, Band
from spectrakern._kernels.sfg_field cimport Spectrum
from spectrakern._kernels.simd cimport SINGLE


cdef struct Mesh:
    double sigma
    double reach  # how far each point's average extends
    double step   # 0 for panels
    double decay  # exp(−(step/σ)²)
    Py_ssize_t count
    double *nodes  # NULL while counting
    double *weights


cdef inline double bandwidth(const Band *band, double variance) noexcept nogil:
    """The frequency at which the transform of intensity × pulse has fallen to rounding level.

    That is the largest k₁ + k₂ with Γk₁ + σ_g²k₁²/2 + σ_ir²k₂²/2 = 30, or 17 for floats.
    """
    cdef double fall = 2 * (17.0 if SINGLE else 30.0)
    cdef double excess = (fall * variance - band.gamma * band.gamma) / (variance + band.variance)
    if excess <= 0:
        return sqrt(fall / variance)
    cdef double slope = sqrt(band.gamma * band.gamma + band.variance * excess)
    return excess / (slope + band.gamma) + slope / variance


cdef inline Mesh plan_mesh(const Spectrum *spectrum) noexcept nogil:
    cdef double variance = spectrum.settings.ir_variance, sigma = sqrt(variance), highest = 0
    cdef Py_ssize_t k
    for k in range(spectrum.count):
        highest = fmax(highest, bandwidth(&spectrum.bands[k], variance))
    cdef double per_sigma = exp2(ceil(4 * log2(fmax(highest * sigma / (2 * M_PI), 1.0))) / 4)
    # The last two leave out 4e-8 and 3e-13 of the pulse.
    cdef double reach = (6.0 if spectrum.settings.windowed else 5.5 if SINGLE else 7.3) * sigma
    cdef double step = sigma / per_sigma if per_sigma <= 8 else 0.0
    return Mesh(sigma, reach, step, exp(-step * step / variance), 0, NULL, NULL)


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
