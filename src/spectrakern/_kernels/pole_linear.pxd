# The linear problems of vector fitting (Gustavsen and Semlyen 1999; relaxed, Gustavsen 2006).
#
# With the poles held, the pole form N(x) is linear. So is N(x) − y·D(x) ≈ 0, where D is another
# pole form with the same poles and a mean of 1. Then y ≈ N/D, whose poles are the zeros of D.

from libc.math cimport INFINITY, fabs
from libc.string cimport memmove

from spectrakern._kernels.linalg cimport back_substitute, cholesky, invert
from spectrakern._kernels.pole_model cimport pole_shape
from spectrakern._kernels.pole_scan cimport Finder, place_pole, pole_at
from spectrakern._kernels.pole_zeros cimport Fraction, Points, find_zeros, zeros_of_real_part
from spectrakern._kernels.products cimport gram
from spectrakern._kernels.simd cimport (
    LANES, cadd, cmul, cscale, cvec, load, pair, splat, store, vec, vsum, where_less,
)


cdef inline void store_pair(
    const Finder *f, Py_ssize_t row, Py_ssize_t i, cvec curve,
) noexcept nogil:
    """Store the two rows that the real and the imaginary part of a factor of `curve` multiply."""
    store(f.rows[row] + i, curve.re)
    store(f.rows[row + 1] + i, -curve.im)
    if f.form.parts == 2:
        store(f.rows[row] + f.length + i, curve.im)
        store(f.rows[row + 1] + f.length + i, curve.re)


cdef inline Py_ssize_t numerator_rows(Finder *f) noexcept nogil:
    """Fill the weighted rows of the level and the residues, and note each shape's mean."""
    cdef Py_ssize_t parts = f.form.parts, j, k
    cdef vec weight, zero = splat(0.0)
    cdef cvec shape, total
    for j in range(f.length // LANES):  # real data has one level, and a pole takes the second row
        store_pair(f, 0, j * LANES, pair(load(f.weights + j * LANES), zero))
    for k in range(f.form.count):
        total = pair(zero, zero)
        for j in range(f.length // LANES):
            weight, shape = load(f.weights + j * LANES), pole_shape(f.x + j * LANES, pole_at(f, k))
            store_pair(f, parts + 2 * k, j * LANES, cscale(shape, weight))
            total = cadd(total, cscale(shape, where_less(zero, weight, splat(1.0), zero)))
        f.means[2 * k] = vsum(total.re) * parts / f.valid
        f.means[2 * k + 1] = vsum(total.im) * parts / f.valid
    return parts + 2 * f.form.count


cdef inline Py_ssize_t denominator_rows(Finder *f, Py_ssize_t first) noexcept nogil:
    """Fill the rows of −y·(shape − its mean), from the numerator's. Return the number of rows."""
    cdef Py_ssize_t parts = f.form.parts, i, j, k
    cdef vec weight
    cdef cvec y, centred
    for k in range(f.form.count):
        for j in range(f.length // LANES):
            i, weight = j * LANES, load(f.weights + j * LANES)
            y = pair(load(f.y + i), load(f.y + f.length + i) if parts == 2 else splat(0.0))
            centred = pair(
                weight * f.means[2 * k] - load(f.rows[parts + 2 * k] + i),
                weight * f.means[2 * k + 1] + load(f.rows[parts + 2 * k + 1] + i),
            )
            store_pair(f, first + 2 * k, i, cmul(y, centred))
    return first + 2 * f.form.count


cdef inline bint solve_rows(Finder *f, Py_ssize_t m) noexcept nogil:
    """Fit y by the first m rows into `solution`. Return False if they are not finite."""
    # Data without noise needs fewer poles than it is given, which leaves the rows dependent.
    cdef double ridge = 1e-11
    cdef Py_ssize_t size = f.form.parts * f.length, j
    for j in range(size // LANES):
        store(f.rows[m] + j * LANES, load(f.y + j * LANES) * load(f.weights + j * LANES))
    gram(f.rows, m + 1, size, f.normal, f.width)
    for j in range(m):
        f.pivots[j] = (1 + ridge) * f.normal[j * f.width + j] + 1e-30
    if cholesky(f.normal, m, f.width, 0.0, f.normal, f.pivots, f.inverse) == 0:
        return False
    back_substitute(f.normal, m, f.width, f.solution)
    return True


cdef inline bint fit_residues(Finder *f) noexcept nogil:
    """Give the present poles their best level and residues."""
    cdef Py_ssize_t parts = f.form.parts, k
    cdef bint solved = solve_rows(f, numerator_rows(f))
    for k in range(parts):
        f.params[k] = f.solution[k] if solved else 0.0
    for k in range(2 * f.form.count):
        pole_at(f, k // 2)[k % 2] = f.solution[parts + k] if solved else 0.0
    return solved


cdef inline void relocate_poles(Finder *f) noexcept nogil:
    """One round of vector fitting."""
    cdef Py_ssize_t first = numerator_rows(f), k
    cdef double re, im
    cdef Fraction denominator
    cdef Points zeros
    if not solve_rows(f, denominator_rows(f, first)):
        return
    denominator.count, denominator.constant_re, denominator.constant_im = f.form.count, 1, 0
    for k in range(f.form.count):
        re, im = f.solution[first + 2 * k], f.solution[first + 2 * k + 1]
        denominator.residues.re[k], denominator.residues.im[k] = re, im
        denominator.poles.re[k], denominator.poles.im[k] = pole_at(f, k)[2], -pole_at(f, k)[3]
        denominator.constant_re -= re * f.means[2 * k] - im * f.means[2 * k + 1]
        denominator.constant_im -= re * f.means[2 * k + 1] + im * f.means[2 * k]
    if f.form.parts == 2:
        find_zeros(&denominator, &zeros)
    else:
        zeros_of_real_part(&denominator, &zeros)
    for k in range(f.form.count):
        place_pole(f, k, zeros.re[k], fabs(zeros.im[k]))


cdef inline double loss_without(const Finder *f, Py_ssize_t k) noexcept nogil:
    """How much χ² rises if pole k goes and the other residues adjust. It needs `inverse`."""
    cdef Py_ssize_t j = f.form.parts + 2 * k
    cdef const double *block = f.inverse + j * f.width + j
    cdef double a = block[0], b = block[1], c = block[f.width + 1]
    cdef double re = f.solution[j], im = f.solution[j + 1]
    return (c * re * re - 2 * b * re * im + a * im * im) / (a * c - b * b)


cdef inline void drop_weakest_pole(Finder *f) noexcept nogil:
    cdef Py_ssize_t weakest = f.form.count - 1, k
    cdef double least = INFINITY, loss
    if fit_residues(f):
        invert(f.normal, f.pivots, f.form.parts + 2 * f.form.count, f.width, f.inverse)
        for k in range(f.form.count):
            loss = loss_without(f, k)
            if loss < least:
                weakest, least = k, loss
    f.form.count -= 1
    memmove(
        pole_at(f, weakest), pole_at(f, weakest + 1), 4 * (f.form.count - weakest) * sizeof(double)
    )
