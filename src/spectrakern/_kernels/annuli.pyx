"""Sum the pixels of a ring pattern over annuli of equal area, in one pass.

The time goes into scattered additions, so there is one build for all instruction sets.
"""

from libc.math cimport isfinite

from spectrakern._kernels.buffers cimport source, target

cdef enum:
    COUNT, U, UU, V, UV, VV, SUMS


cdef inline void add_pixel(double *sums, double u, double v) noexcept nogil:
    sums[COUNT] += 1
    sums[U] += u
    sums[UU] += u * u
    sums[V] += v
    sums[UV] += u * v
    sums[VV] += v * v


def sum_annuli(image, rings, double first, double width, double level, out):
    """Add to `out` (annuli, 6) the sums of 1, u, u², v, uv and v² over the finite pixels.

    `rings` holds the centre's row and column, and the ellipticity a, b in the squared radius
    q = (1 + a)·row² + (1 − a)·column² + 2b·row·column. Annulus k begins at q = first + k·width.
    u runs from 0 to 1 across it, and v is the pixel less `level`.
    """
    cdef Py_ssize_t annuli = len(out), rows = len(image), columns = image.shape[1], i, j, k
    cdef double center_row, center_column, a, b
    center_row, center_column, a, b = rings
    cdef double square = (1 - a) / width, linear, constant, row, column, t
    cdef const double *pixels = source(image, rows * columns)
    cdef double *sums = target(out, annuli * SUMS)
    with nogil:
        for i in range(rows):
            row = i - center_row
            linear = 2 * b * row / width
            constant = ((1 + a) * row * row - first) / width
            for j in range(columns):
                column = j - center_column
                t = (square * column + linear) * column + constant
                if 0 <= t < annuli and isfinite(pixels[j]):
                    k = <Py_ssize_t>t
                    add_pixel(sums + SUMS * k, t - k, pixels[j] - level)
            pixels += columns
