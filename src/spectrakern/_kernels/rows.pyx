"""Write rows of numbers and texts as CSV, outside the GIL."""

from libc.stdint cimport int64_t, uint64_t

from spectrakern._kernels.buffers cimport items, view
from spectrakern._kernels.decimals cimport LEAST_POWER, POWERS, put, put_double, put_integer

cdef uint64_t powers[2 * POWERS]

NUMBER_BYTES, SPARE_BYTES = 25, 48  # the longest number with its comma, and room beyond the last


cdef void tabulate_powers() except *:
    """Round each power of ten up to 128 bits."""
    cdef int k
    for k in range(POWERS):
        exponent, ten = <object>(k + <int>LEAST_POWER), <object>10
        top, bottom = (ten**exponent, 1) if exponent >= 0 else (1, ten**-exponent)
        shift = 128 - top.bit_length() if exponent >= 0 else 127 + bottom.bit_length()
        power = -(-(top << max(shift, 0)) // (bottom << max(-shift, 0)))
        powers[2 * k], powers[2 * k + 1] = divmod(power, 1 << 64)


tabulate_powers()


def write(cells, bytes kinds, bytes texts, ends, out):
    """Fill `out` with the rows of `cells` (rows, columns), and return how many bytes that took.

    A cell holds, by its column's kind, the bits of a double ("f"), an integer ("i"), or the number
    k of the text ``texts[ends[k]:ends[k + 1]]`` ("t"). The caller makes `out` long enough.
    """
    cdef Py_ssize_t columns = len(kinds), rows = len(cells), _row, column
    cdef const int64_t *cell = <const int64_t *>items(cells, "lq", 8, rows * columns, False)
    cdef const int64_t *end = <const int64_t *>view(ends, "lq", 8, False).data
    cdef const char *kind = kinds
    cdef const char *text = texts
    cdef char *start = <char *>view(out, "B", 1, True).data
    cdef char *at = start
    with nogil:
        for _row in range(rows):
            for column in range(columns):
                if kind[column] == c'f':
                    at = put_double(at, <uint64_t>cell[0], powers)
                elif kind[column] == c'i':
                    at = put_integer(at, cell[0])
                else:
                    at = put(at, text + end[cell[0]], end[cell[0] + 1] - end[cell[0]])
                at[0] = c',' if column + 1 < columns else c'\n'
                at, cell = at + 1, cell + 1
    return at - start
