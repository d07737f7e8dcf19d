"""Find the poles of many scans, and the fields that have their intensity.

`_reference/poles.py` describes the arguments. Both functions release the GIL.
"""

from libc.math cimport INFINITY, NAN
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from spectrakern._kernels.buffers cimport items, target
from spectrakern._kernels.contract cimport KERNEL_NO_MEMORY, Model
from spectrakern._kernels.features cimport Feature, strongest_features
from spectrakern._kernels.pole_fields cimport (
    MOST_FIELDS, MOST_REFLECTED, Factors, factorise, nearly_real_fields,
)
from spectrakern._kernels.pole_linear cimport drop_weakest_pole, fit_residues, relocate_poles
from spectrakern._kernels.pole_model cimport evaluate_poles
from spectrakern._kernels.pole_scan cimport (
    Finder, allocate_finder, farthest, load_axis, load_data, load_weights, place_pole, pole_at,
    widest,
)
from spectrakern._kernels.pole_zeros cimport MOST_POLES
from spectrakern._kernels.problem cimport Constraints, Options, Results, Scans, solver_function
from spectrakern._kernels.shared_rows cimport Rows, row, rows_of


cdef struct Effort:
    Py_ssize_t spare
    Py_ssize_t rounds
    Py_ssize_t exchanges
    Py_ssize_t steps
    double tolerance
    double significant
    double narrowest


cdef inline bint must_stop(const Finder *f) noexcept nogil:
    return f.abort_code < 0 or (f.cancel != NULL and (<volatile int *>f.cancel)[0])


cdef inline Py_ssize_t form_size(const Finder *f) noexcept nogil:
    return f.form.parts + 4 * f.form.count


cdef inline Constraints pole_limits(Finder *f) noexcept nogil:
    """Every parameter is free, and the poles stay where `place_pole` allows them."""
    cdef Constraints limits
    cdef Py_ssize_t j
    for j in range(form_size(f)):
        f.lower[j], f.upper[j] = -INFINITY, INFINITY
    for j in range(f.form.parts + 2, form_size(f), 4):
        f.lower[j], f.upper[j] = -farthest(), farthest()
        f.lower[j + 1], f.upper[j + 1] = f.narrowest, widest()
    memset(&limits, 0, sizeof(limits))
    limits.n_free, limits.leader, limits.follows = form_size(f), f.numbers, f.numbers
    limits.factor, limits.offset, limits.lower, limits.upper = f.ones, f.zeros, f.lower, f.upper
    limits.squared = limits.step_squared = <unsigned char *>f.zeros
    return limits


cdef inline Scans solver_scan(const Finder *f, const double *start) noexcept nogil:
    cdef Scans scans
    memset(&scans, 0, sizeof(scans))
    scans.count, scans.n = 1, f.n if f.form.parts == 1 else 2 * f.length
    scans.x, scans.y, scans.start = f.x, f.data, start
    scans.sigma = f.sigma if f.weighted else NULL
    return scans


cdef void polish(Finder *f, const Effort *effort) noexcept nogil:
    """Fit the residues, and then the whole pole form: vector fitting stops short of least χ²."""
    cdef Model model
    cdef Options options
    cdef Results results
    cdef int dof, steps
    cdef unsigned char status
    memset(&model, 0, sizeof(model))
    memset(&options, 0, sizeof(options))
    memset(&results, 0, sizeof(results))
    model.function, model.data, model.n_params = evaluate_poles, &f.form, form_size(f)
    options.max_iterations, options.tolerance = effort.steps, effort.tolerance
    options.cancel = f.cancel
    results.values, results.flags, results.chi2 = f.solution, f.flags, &f.chi2
    results.dof, results.iterations, results.status = &dof, &steps, &status
    fit_residues(f)
    cdef Constraints limits = pole_limits(f)
    cdef Scans scans = solver_scan(f, f.params)
    f.chi2 = NAN
    f.abort_code = min(f.abort_code, f.solver(&model, &limits, &options, &scans, &results))
    if f.chi2 == f.chi2:
        memcpy(f.params, f.solution, form_size(f) * sizeof(double))


cdef inline Feature missed_feature(Finder *f) noexcept nogil:
    cdef Py_ssize_t size = f.form.parts * f.length, i
    cdef Feature feature
    evaluate_poles(size, f.stride, f.x, f.params, f.residual, NULL, &f.form)
    for i in range(size):
        f.residual[i] = f.data[i] - f.residual[i]
    strongest_features(
        f.n, f.form.parts, f.length, f.x, f.residual, f.weights, f.features, 1, &feature
    )
    return feature


cdef inline bint exchange_pole(Finder *f, const Effort *effort) noexcept nogil:
    """Add a pole where the residual calls for one, and drop the weakest. Say if that helped."""
    cdef Feature feature = missed_feature(f)
    cdef double before = f.chi2
    if not feature.gain * f.valid > effort.significant * before:
        return False
    memcpy(f.earlier, f.params, form_size(f) * sizeof(double))
    f.form.count += 1
    place_pole(f, f.form.count - 1, feature.center, feature.half_width)
    polish(f, effort)
    drop_weakest_pole(f)
    polish(f, effort)
    if f.chi2 < before * (1 - 10 * effort.tolerance):
        return True
    memcpy(f.params, f.earlier, form_size(f) * sizeof(double))
    f.chi2 = before
    return False


cdef inline void place_seeds(Finder *f, const double *seeds, Py_ssize_t given) noexcept nogil:
    """Without seeds, the poles share out the range, each a quarter as wide as its share."""
    cdef Py_ssize_t k
    f.form.count = given
    for k in range(given):
        if seeds == NULL:
            place_pole(f, k, (2.0 * k + 1) / given - 1, 0.5 / given)
        else:
            place_pole(f, k, (seeds[2 * k] - f.middle) / f.half, -seeds[2 * k + 1] / f.half)


cdef void find_poles(Finder *f, const Effort *effort, Py_ssize_t count) noexcept nogil:
    for _ in range(effort.rounds if count else 0):
        if not must_stop(f):
            relocate_poles(f)
    while f.form.count > count:
        drop_weakest_pole(f)
    polish(f, effort)
    for _ in range(effort.exchanges if count else 0):
        if must_stop(f) or not exchange_pole(f, effort):
            break


cdef inline void store_form(const Finder *f, double *form) noexcept nogil:
    """Write the level, the residues and the poles as complex numbers in the units of the data."""
    cdef Py_ssize_t count = f.form.count, k
    cdef const double *pole
    for k in range(2):
        form[k] = f.mean[k] + f.size * f.params[k] if k < f.form.parts else 0.0
    for k in range(count):
        pole = pole_at(f, k)
        form[2 + 2 * k], form[3 + 2 * k] = f.size * f.half * pole[0], f.size * f.half * pole[1]
        form[2 + 2 * (count + k)] = f.middle + f.half * pole[2]
        form[3 + 2 * (count + k)] = -f.half * pole[3]


def find(size_t solver, x, y, sigma, seeds, how, cancel, forms, chi2):
    """Fill `forms` and `chi2`. Return 0 or the solver's error code."""
    cdef Effort effort = Effort(how[0], how[1], how[2], how[3], how[4], how[5], how[6])
    cdef Py_ssize_t sets = len(forms), n = x.shape[1], count = forms.shape[1] // 2, s
    cdef Py_ssize_t parts = 1 + (y.dtype.kind == "c"), size = 2 + 4 * count
    cdef Py_ssize_t given = count + effort.spare * (count > 0) if seeds is None else seeds.shape[1]
    cdef Rows axes = rows_of(x, sets, n), data = rows_of(y, sets, parts * n)
    cdef Rows errors = rows_of(sigma, sets, n), starts = rows_of(seeds, sets, 2 * given)
    cdef double *first_form = target(forms.view(float), sets * size)
    cdef double *first_chi2 = target(chi2, 2 * sets)
    cdef double flat
    cdef Finder f
    if not count <= given < MOST_POLES:
        raise ValueError(f"the pole finder takes from {count} to {MOST_POLES - 1} seeds")
    f.solver, f.cancel = <solver_function>solver, <int *>items(cancel, "i", sizeof(int), 1, False)
    cdef void *memory = allocate_finder(&f, n, parts, given + 1)
    if memory == NULL:
        return KERNEL_NO_MEMORY
    with nogil:
        for s in range(sets):
            if must_stop(&f):
                break
            if s == 0 or axes.step:
                load_axis(&f, row(axes, s), effort.narrowest)
            load_weights(&f, row(data, s), row(errors, s))
            flat = load_data(&f, row(data, s))
            place_seeds(&f, row(starts, s), given)
            find_poles(&f, &effort, count)
            store_form(&f, first_form + s * size)
            first_chi2[2 * s] = f.chi2 * (f.size / f.unit) * (f.size / f.unit)
            first_chi2[2 * s + 1] = flat * (f.size / f.unit) * (f.size / f.unit)
    free(memory)
    return f.abort_code


def real_fields(forms, fields):
    """Fill `fields`."""
    cdef Py_ssize_t sets = len(forms), count = forms.shape[1] // 2, most = fields.shape[1], s
    cdef Py_ssize_t size = most * (1 + count)
    cdef Rows curves = rows_of(forms, sets, 2 + 4 * count)
    cdef double complex *first = <double complex *>target(fields.view(float), 2 * sets * size)
    cdef Factors factors
    if not 0 < count <= MOST_POLES or most > min(MOST_FIELDS, 1 << min(count, MOST_REFLECTED)):
        raise ValueError(f"cannot list {most} fields of {count} poles")
    with nogil:
        for s in range(sets):
            factorise(<const double complex *>row(curves, s), count, &factors)
            nearly_real_fields(&factors, most, first + s * size)
