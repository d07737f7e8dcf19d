"""The SFG kernel: pick the method for the case and run it.

The parameters are nr_real, nr_imag, each band's own, and the background. Voigt bands take the
square of their Gaussian width, in which the model is smooth and has a slope at zero.
"""

from libc.stdlib cimport calloc, free

from spectrakern._kernels.contract cimport (
    KERNEL_NO_MEMORY, KERNEL_OK, KERNEL_UNDEFINED, PADDING, aligned, kernel_function, padded,
)
from spectrakern._kernels.faddeeva cimport Pole
from spectrakern._kernels.sfg_average cimport incoherent_voigt
from spectrakern._kernels.sfg_bands cimport (
    INCOHERENT, NARROW, Band, Settings, band_size, parameter_count, read_band,
)
from spectrakern._kernels.sfg_field cimport Spectrum, field_parts, incoherent_lorentz, intensity
from spectrakern._kernels.sfg_lorentz cimport MOST_BANDS, lorentz_intensity
from spectrakern._kernels.simd cimport SINGLE, real


cdef int evaluate(
    Py_ssize_t n, Py_ssize_t stride, const double *x, const double *params,
    real *values, real *jacobian, void *data,
) noexcept nogil:
    cdef const Settings *s = <const Settings *>data
    cdef Py_ssize_t count = <Py_ssize_t>s.bands, k
    if s.pulse == NARROW and not (s.voigt or s.phased or s.field) and count <= MOST_BANDS:
        lorentz_intensity(params, count, padded(n), stride, x, values, jacobian)
        return KERNEL_OK
    if SINGLE and (s.windowed or (s.field and n // 2 % PADDING)):
        return KERNEL_UNDEFINED

    cdef void *memory = calloc(count * (sizeof(Pole) + sizeof(Band)) + 64, 1)
    if memory == NULL:
        return KERNEL_NO_MEMORY
    cdef Pole *shapes = <Pole *>aligned(memory)
    cdef Spectrum spectrum = Spectrum(
        s, count, <Band *>(shapes + count), shapes,
        params[0], params[1], params[parameter_count(s) - 1],
    )
    cdef int code = KERNEL_OK
    for k in range(count):
        spectrum.bands[k] = read_band(s, params, k)
    if s.field:
        field_parts(&spectrum, n // 2, stride, x, values, jacobian)
    elif s.pulse != INCOHERENT:
        intensity(&spectrum, padded(n), stride, x, values, jacobian)
    elif not s.voigt:
        incoherent_lorentz(&spectrum, padded(n), stride, x, values, jacobian)
    else:
        code = incoherent_voigt(&spectrum, params + 3, band_size(s), n, stride, x, values, jacobian)
    free(memory)
    return code


KERNEL = <size_t><kernel_function>evaluate
