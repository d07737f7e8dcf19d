"""What the residuals of a run of scans say about their noise, and whether they are noise at all.

A scan that a first look does not clear is examined in three steps, each with a file of its own: the
variance at each point, the spikes, and what is left of a pattern. Without a curve, the first two
run on the data itself.

Points must be in order of x. Arrays are C-contiguous, with one row a scan.
"""

from libc.math cimport NAN, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from spectrakern._kernels.buffers cimport items, source, target
from spectrakern._kernels.residual_correlation cimport (
    Lagged, allocate_lagged, find_reach, load_row, sum_jacobian, widen,
)
from spectrakern._kernels.residual_points cimport (
    FEWEST_POINTS, Points, Range, allocate, load_axis, load_points, mean_square, range_of, total,
    trimmed_variance,
)
from spectrakern._kernels.residual_screen cimport Axis, axis_moments, white_noise
from spectrakern._kernels.residual_spikes cimport find_gross_spikes, find_spikes
from spectrakern._kernels.residual_structure cimport SHAPED, SMOOTH, Structure, find_structure
from spectrakern._kernels.residual_variance cimport (
    LEVEL_TERMS, X_TERMS, count_terms, estimate_variance, even_variance, take_differences,
)
from spectrakern._kernels.simd cimport LANES, load, splat, store, vec, vmax, vsqrt

cdef enum:  # the bits of `findings`
    WITH_LEVEL = 1
    ALONG_X = 2
    CORRELATED = 4
    SPIKES = 8
    MISFIT = 16

cdef enum Mode:
    AS_WEIGHTED  # the curve was fitted with `sigma`, or with even weights
    REWEIGHTED   # it was fitted with the weights that an earlier examination found
    COUNTS       # `sigma` is the known noise of counts
    GROSS_SPIKES  # look for nothing else

cdef enum:
    TOLERATED = 2  # times the noise's variance: a residual up to this size leaves the weights alone
    GROSS = 4      # from this size on, the misfit rules out any weights by the level
    GROSS_AT_FIRST = 100  # the same before a fit with such weights, which may yet clear it up


cdef struct Verdict:
    int findings
    int used          # the terms of the variance
    double variance   # its mean
    double scale
    double inflation


cdef inline Verdict untested() noexcept nogil:
    return Verdict(0, 0, NAN, NAN, 1)


cdef inline void standardise(Points *p, int used, double least, double step) noexcept nogil:
    """Leave the patched residual over its σ in `p.first`."""
    cdef vec steps, variance
    cdef double inverse = 1 / sqrt(p.variance[0])
    cdef Py_ssize_t i, k
    for i in range(p.length // LANES):
        k = i * LANES
        if used or step > 0:
            steps = load(p.weight + k) * step
            variance = vmax(load(p.variance + k), splat(least)) + steps * steps
            store(p.first + k, load(p.patched + k) / vsqrt(variance))
        else:
            store(p.first + k, load(p.patched + k) * inverse)


cdef inline double even_without_spikes(Points *p) noexcept nogil:
    take_differences(p, p.patched, p.cleaned)
    return even_variance(p, p.cleaned)


cdef inline int find_variance(
    Points *p, const double *rough, double even, Mode mode,
) noexcept nogil:
    """Counts come with their σ, and scatter no less than that."""
    if mode == COUNTS:
        return estimate_variance(p, rough, max(even, 1 / (p.unit * p.unit)), 0)
    return estimate_variance(p, rough, even, LEVEL_TERMS | X_TERMS)


cdef inline void allow_for_misfit(Points *p, Mode mode, Verdict *v, double size) noexcept nogil:
    """Add the model's own error, as an even variance, where the residual has `size` variances.

    Otherwise the quiet points would rule a fit that cannot follow them. The greater the misfit,
    the nearer the weights come to even ones. A wrong line shape also shows in the differences, on
    the peaks, and weights by the level would then let the fit stray from just those.
    """
    cdef double weights = 0
    cdef Py_ssize_t i
    if size <= TOLERATED:
        return
    if size > (GROSS if mode == REWEIGHTED else GROSS_AT_FIRST) and v.used & LEVEL_TERMS:
        v.used = estimate_variance(p, p.cleaned, even_without_spikes(p), X_TERMS)
        v.variance = total(p, p.variance) / p.n
    for i in range(p.n):
        weights += 1 / p.variance[i]
    cdef double added = (size - TOLERATED) * p.n / weights
    cdef Range variance = range_of(p.variance, p.n)
    for i in range(p.n):
        p.variance[i] += added
    v.variance += added
    if variance.high + added < 2 * (variance.low + added):
        v.used = 0


cdef inline void judge_pattern(Points *p, Mode mode, Verdict *v) noexcept nogil:
    """Look for correlation and misfit in the residual of a fit."""
    if mean_square(p, p.patched) <= p.floor * p.floor:
        return
    # A fit that ignored uneven noise has carried some of it to the quiet points.
    standardise(p, v.used, v.variance if mode == AS_WEIGHTED else 0, p.step)
    cdef Structure structure = find_structure(p, p.first, v.used & LEVEL_TERMS, &v.inflation)
    if structure == SMOOTH:
        v.findings |= CORRELATED
        standardise(p, v.used, 0, 0)
        v.scale *= sqrt(trimmed_variance(p, p.first, p.n, 1e-6))
    elif structure == SHAPED:
        v.findings |= MISFIT
        if v.used:
            allow_for_misfit(p, mode, v, mean_square(p, p.first))


cdef inline Verdict examine_points(Points *p, Mode mode) noexcept nogil:
    cdef Verdict v = Verdict(0, 0, 0, 0, 1)
    take_differences(p, p.z, p.rough)
    cdef double even = even_variance(p, p.rough)
    find_gross_spikes(p, even)
    cdef Py_ssize_t gross = p.spikes
    if mode == GROSS_SPIKES:
        return Verdict(SPIKES if gross else 0, 0, even, p.unit * sqrt(even), 1)
    if gross:
        even = even_without_spikes(p)
    v.used = find_variance(p, p.cleaned if gross else p.rough, even, mode)
    find_spikes(p, p.height)
    if p.spikes != gross:
        v.used = find_variance(p, p.cleaned, even_without_spikes(p), mode)
    v.findings = SPIKES if p.spikes else 0
    v.variance = total(p, p.variance) / p.n if v.used else p.variance[0]
    v.scale = p.unit * sqrt(v.variance)
    if p.fitted:
        judge_pattern(p, mode, &v)
    v.findings |= WITH_LEVEL * (v.used & LEVEL_TERMS != 0) | ALONG_X * (v.used & X_TERMS != 0)
    return v


cdef inline void write_shape(
    const Points *p, const Verdict *v, Py_ssize_t n, double *shape,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(p.length // LANES if v.used else 0):
        store(p.first + i * LANES, vsqrt(load(p.variance + i * LANES) * (1 / v.variance)))
    if v.used and p.n == n:
        memcpy(shape, p.first, n * sizeof(double))
        return
    for i in range(n):
        shape[i] = 1
    for i in range(p.n if v.used else 0):
        shape[p.index[i]] = p.first[i]


cdef inline void write_spikes(
    const Points *p, const Verdict *v, Py_ssize_t n, unsigned char *spikes,
) noexcept nogil:
    cdef Py_ssize_t i
    memset(spikes, 0, n)
    if v.findings & SPIKES:
        for i in range(p.n):
            spikes[p.index[i]] = p.spike[i] > 0


cdef inline Verdict examine_scan(
    Points *p, const Axis *axis, const double *y, const double *sigma, const double *curve,
    Mode mode,
) noexcept nogil:
    cdef double sd = 0
    if curve != NULL or mode == GROSS_SPIKES:
        sd = white_noise(p, axis, y, sigma, curve)
    if sd > 0:
        return Verdict(0, 0, NAN, max(sd, 1) if mode == COUNTS else sd, 1)
    return examine_points(p, mode) if load_points(p, y, sigma, curve) else untested()


def examine(x, y, sigma, curve, int mode, findings, scale, inflation, terms, shape, spikes):
    """Fill one entry or row of each output for each row of `y`.

    `x` and `sigma` may be one row that all scans share. `sigma`, `curve`, `shape` and `spikes` may
    be None. The noise is scale × shape × sigma, where the shape's mean square is 1 and depends on
    so many `terms`. A scan that cannot be examined has no findings, and NaN as its scale.
    """
    cdef Py_ssize_t scans = y.shape[0], n = y.shape[1], s
    cdef Py_ssize_t x_step = n if len(x) > 1 else 0
    cdef Py_ssize_t sigma_step = n if sigma is not None and len(sigma) > 1 else 0
    cdef const double *xs = source(x, scans * n if x_step else n)
    cdef const double *ys = source(y, scans * n)
    cdef const double *sigmas = source(sigma, scans * n if sigma_step else n)
    cdef const double *curves = source(curve, scans * n)
    cdef unsigned char *all_findings = <unsigned char *>items(findings, "B", 1, scans, True)
    cdef unsigned char *all_terms = <unsigned char *>items(terms, "B", 1, scans, True)
    cdef unsigned char *all_spikes = <unsigned char *>items(spikes, "B?", 1, scans * n, True)
    cdef double *scales = target(scale, scans)
    cdef double *inflations = target(inflation, scans)
    cdef double *shapes = target(shape, scans * n)
    cdef Axis axis
    cdef Points p
    cdef Verdict v
    cdef void *memory = allocate(&p, n)
    if memory == NULL:
        raise MemoryError("no memory is left to examine the residuals")
    with nogil:
        for s in range(scans):
            v = untested()
            if n >= FEWEST_POINTS:
                if x_step or p.n != n:
                    load_axis(&p, n, xs + s * x_step)
                    axis = axis_moments(&p)
                v = examine_scan(
                    &p, &axis, ys + s * n, sigmas + s * sigma_step if sigmas != NULL else NULL,
                    curves + s * n if curves != NULL else NULL, <Mode>mode,
                )
            all_findings[s], all_terms[s] = v.findings, count_terms(v.used)
            scales[s], inflations[s] = v.scale, v.inflation
            if shapes != NULL:
                write_shape(&p, &v, n, shapes + s * n)
            if all_spikes != NULL:
                write_spikes(&p, &v, n, all_spikes + s * n)
    free(memory)


def correlated_variances(residuals, jacobian, weights, inverse, means, factors):
    """Fill `means` and `factors`. `_reference/correlation.py` describes the arguments."""
    cdef Py_ssize_t scans = len(jacobian), p = jacobian.shape[1], n = jacobian.shape[2], s, j
    cdef const double *all_residuals = source(residuals, scans * n)
    cdef const double *all_weights = source(weights, scans * n)
    cdef const double *rows = source(jacobian, scans * p * n)
    cdef const double *inverses = source(inverse, scans * p * p)
    cdef double *all_means = target(means, scans)
    cdef double *all_factors = target(factors, scans * p)
    cdef const double *own
    cdef Py_ssize_t points
    cdef Lagged lagged
    cdef void *memory = allocate_lagged(&lagged, n, p)
    if memory == NULL:
        raise MemoryError("no memory is left to examine the residuals")
    with nogil:
        for s in range(scans):
            own, points = all_weights + s * n, 0
            for j in range(n):
                points += own[j] != 0
            load_row(n, all_residuals + s * n, own, lagged.residual)
            for j in range(p):
                load_row(n, rows + (s * p + j) * n, own, lagged.jacobian + j * lagged.stride)
            find_reach(&lagged)
            sum_jacobian(&lagged, inverses + s * p * p)
            all_means[s] = widen(&lagged, points, all_factors + s * p)
    free(memory)
