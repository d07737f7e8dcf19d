# The zeros of d + Σ r_k/(z − q_k), by the Aberth–Ehrlich iteration on that very form.
#
# They are the eigenvalues of diag(q) − (r/d)·1ᵀ. An iteration costs N² operations, not N³, and
# starts well: in vector fitting each zero ends close to a pole.

from libc.math cimport cos, fabs, sin

from spectrakern._kernels.sampling cimport insert_sorted
from spectrakern._kernels.simd cimport (
    LANES, any_less, cadd, cmul, cnorm, conj, cscale, cvec, load, pair, splat, store,
)

cdef enum:
    MOST_POLES = 64
    MOST_TERMS = 128  # each pole and its mirror image; a whole number of vectors
    MOST_SWEEPS = 60  # the convergence is cubic, and ten are usual


cdef struct Points:
    double re[128]
    double im[128]


cdef struct Fraction:
    Py_ssize_t count
    double constant_re
    double constant_im
    Points residues
    Points poles


cdef inline cvec point(const Points *points, Py_ssize_t k) noexcept nogil:
    return pair(splat(points.re[k]), splat(points.im[k]))


cdef inline cvec inverse_or_zero(cvec a) noexcept nogil:
    return cscale(conj(a), splat(1.0) / (cnorm(a) + 1e-300))


cdef inline cvec inverse_gap(cvec z, const Points *points, Py_ssize_t k) noexcept nogil:
    return inverse_or_zero(pair(z.re - points.re[k], z.im - points.im[k]))


cdef inline cvec aberth_step(const Fraction *f, const Points *zeros, cvec z) noexcept nogil:
    """Newton's step on the numerator, with the other zeros divided out."""
    cdef cvec value = pair(splat(f.constant_re), splat(f.constant_im))
    cdef cvec slope = pair(splat(0.0), splat(0.0)), pull = slope, shape, term, other
    cdef Py_ssize_t k
    for k in range(f.count):
        shape, other = inverse_gap(z, &f.poles, k), inverse_gap(z, zeros, k)
        term = cmul(point(&f.residues, k), shape)
        value, term = cadd(value, term), cmul(term, shape)
        slope = pair(slope.re - term.re, slope.im - term.im)
        pull = pair(pull.re + shape.re - other.re, pull.im + shape.im - other.im)
    return cmul(value, inverse_or_zero(cadd(slope, cmul(value, pull))))


cdef inline void find_zeros(const Fraction *f, Points *zeros) noexcept nogil:
    cdef Py_ssize_t vectors = (f.count + LANES - 1) // LANES, k, j
    cdef double radius
    cdef bint moving
    cdef cvec z, step
    for k in range(vectors * LANES):
        # Turn each start by another angle, since mirrored starts could never reach a real zero.
        j = min(k, f.count - 1)
        radius = 0.3 * fabs(f.poles.im[j])
        zeros.re[k] = f.poles.re[j] + radius * cos(0.7 + 2.4 * j)
        zeros.im[k] = f.poles.im[j] + radius * sin(0.7 + 2.4 * j)
    for _ in range(MOST_SWEEPS):
        moving = False
        for k in range(vectors):
            z = pair(load(zeros.re + k * LANES), load(zeros.im + k * LANES))
            step = aberth_step(f, zeros, z)
            store(zeros.re + k * LANES, z.re - step.re)
            store(zeros.im + k * LANES, z.im - step.im)
            moving |= any_less(1e-16 * (cnorm(z) + 1), cnorm(step))
        if not moving:
            return


cdef inline void add_mirror_images(Fraction *f) noexcept nogil:
    """Turn d + Σ r/(z − q) into the function whose values on the real axis are its real part."""
    cdef Py_ssize_t k, m = f.count
    for k in range(m):
        f.residues.re[k] *= 0.5
        f.residues.im[k] *= 0.5
        f.residues.re[m + k], f.residues.im[m + k] = f.residues.re[k], -f.residues.im[k]
        f.poles.re[m + k], f.poles.im[m + k] = f.poles.re[k], -f.poles.im[k]
    f.count, f.constant_im = 2 * m, 0


cdef inline void zeros_of_real_part(Fraction *f, Points *lower) noexcept nogil:
    """One zero of each mirrored pair of Re f, below the real axis.

    Zeros on the axis have no mirror image. Two neighbours give one zero between them.
    """
    cdef double off_axis = 1e-6  # well above the error of the iteration
    cdef Py_ssize_t m = f.count, found = 0, real = 0, k
    cdef double on_axis[128]
    cdef Points zeros
    add_mirror_images(f)
    find_zeros(f, &zeros)
    for k in range(m):  # these stay only if the iteration has failed
        lower.re[k], lower.im[k] = f.poles.re[k], f.poles.im[k]
    for k in range(2 * m):
        if zeros.im[k] < -off_axis and found < m:
            lower.re[found], lower.im[found] = zeros.re[k], zeros.im[k]
            found += 1
        elif fabs(zeros.im[k]) <= off_axis:
            insert_sorted(on_axis, real, zeros.re[k])
            real += 1
    for k in range(min(real // 2, m - found)):
        lower.re[found + k] = (on_axis[2 * k] + on_axis[2 * k + 1]) / 2
        lower.im[found + k] = (on_axis[2 * k] - on_axis[2 * k + 1]) / 2
