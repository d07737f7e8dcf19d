"""Cut text into cells and read the plain numbers among them.

The text is UTF-8 and every line, the last included, ends in a line feed, which bounds each loop
below. A space as delimiter means any run of spaces and tabs. Double quotes protect a delimiter up
to the end of the line. Whatever is not a plain number is marked as text and left to the caller.

Numbers are correctly rounded. Up to 2**53 and 10**±22 both factors are exact doubles, so one
multiplication or division is enough (Clinger's fast path); the rest goes to Python's own parser,
which is why the GIL is held.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t

from spectrakern._kernels.buffers cimport items, target


cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, void*) except? -1.0


cdef enum:
    EMPTY = 0
    NUMBER = 1
    TEXT = 2
    LONGEST_NUMBER = 100
    EXACT_POWERS = 23
    SAFE_DIGITS = 19

cdef struct Cell:
    const char* start
    const char* stop
    const char* following  # the next cell, or the line feed if `last`
    bint last

cdef double POWERS[EXACT_POWERS]
POWERS[:] = [float(10**k) for k in range(<object>EXACT_POWERS)]


cdef inline bint is_digit(char c) noexcept:
    return c'0' <= c <= c'9'


cdef inline bint is_blank(char c) noexcept:
    return c == c' ' or c == c'\t'


cdef inline const char* skip_padding(const char* p, char delimiter) noexcept:
    while p[0] == c' ' or (p[0] == c'\t' and delimiter != c'\t'):
        p += 1
    return p


cdef inline const char* closing_quote(const char* p) noexcept:
    """Return the quote that closes the one at `p`, or the line feed. Two in a row are a letter."""
    p += 1
    while p[0] != c'\n' and (p[0] != c'"' or p[1] == c'"'):
        p += 2 if p[0] == c'"' else 1
    return p


cdef inline Cell next_cell(const char* p, char delimiter) noexcept:
    cdef Cell cell
    cdef char other = c'\t' if delimiter == c' ' else delimiter
    p = cell.start = skip_padding(p, delimiter)
    if p[0] == c'"':
        p = closing_quote(p)
    while p[0] != delimiter and p[0] != other and p[0] != c'\n':
        p += 1
    cell.stop = p
    if delimiter == c' ':
        p = skip_padding(p, delimiter)
    cell.last = p[0] == c'\n'
    cell.following = p if cell.last or delimiter == c' ' else p + 1
    trim(&cell)
    if cell.stop - cell.start >= 2 and cell.start[0] == c'"' and (cell.stop - 1)[0] == c'"':
        cell.start += 1
        cell.stop -= 1
        trim(&cell)
    return cell


cdef inline void trim(Cell* cell) noexcept:
    while cell.start < cell.stop and is_blank(cell.start[0]):
        cell.start += 1
    while cell.start < cell.stop and is_blank((cell.stop - 1)[0]):
        cell.stop -= 1


cdef inline const char* read_digits(const char* p, const char* stop, uint64_t* total) noexcept:
    cdef uint64_t value = total[0]
    while p < stop and is_digit(p[0]):
        value = 10 * value + <uint64_t>(p[0] - c'0')
        p += 1
    total[0] = value
    return p


cdef inline bint is_exponent_letter(char c) noexcept:
    return c == c'e' or c == c'E' or c == c'd' or c == c'D'


cdef inline int read_number(Cell cell, char decimal, double* value) except -1:
    """Return the kind of a cell that is not empty, and store its value if it is a number."""
    cdef const char* mark = cell.start + (cell.start[0] == c'-' or cell.start[0] == c'+')
    cdef uint64_t mantissa = 0, exponent = 0
    cdef const char* p = read_digits(mark, cell.stop, &mantissa)
    cdef int64_t digits = p - mark, power = 0
    if p < cell.stop and p[0] == decimal:
        mark = p + 1
        p = read_digits(mark, cell.stop, &mantissa)
        digits += p - mark
        power = mark - p
        if decimal == c',' and power == 0:  # "1," is a number and a delimiter
            return TEXT
    if p + 1 < cell.stop and is_exponent_letter(p[0]):
        mark = p + 1 + (p[1] == c'-' or p[1] == c'+')
        p = read_digits(mark, cell.stop, &exponent)
        if not 0 < p - mark <= 4:
            return TEXT
        power += -<int64_t>exponent if (mark - 1)[0] == c'-' else <int64_t>exponent
    if digits == 0 or p != cell.stop or p - cell.start > LONGEST_NUMBER:
        return TEXT
    if digits > SAFE_DIGITS or mantissa >> 53 or not -EXACT_POWERS < power < EXACT_POWERS:
        value[0] = long_number(cell, decimal)
        return NUMBER
    value[0] = mantissa / POWERS[-power] if power < 0 else mantissa * POWERS[power]
    if cell.start[0] == c'-':
        value[0] = -value[0]
    return NUMBER


cdef double long_number(Cell cell, char decimal) except? -1.0:
    cdef char spelled[LONGEST_NUMBER + 1]
    cdef Py_ssize_t i, length = cell.stop - cell.start
    cdef char c
    for i in range(length):
        c = cell.start[i]
        spelled[i] = c'.' if c == decimal else c'e' if c > c'9' else c
    spelled[length] = 0
    return PyOS_string_to_double(spelled, NULL, NULL)


def split(bytes line, char delimiter):
    """Return the cells of one line, without padding and enclosing quotes."""
    cdef Cell cell = next_cell(line, delimiter)
    cells = [cell.start[:cell.stop - cell.start]]
    while not cell.last:
        cell = next_cell(cell.following, delimiter)
        cells.append(cell.start[:cell.stop - cell.start])
    return cells


cdef (Py_ssize_t, Py_ssize_t) count(const char* text, Py_ssize_t size, char delimiter) noexcept:
    """Return the number of lines and an upper bound on the number of cells."""
    cdef char other = c'\t' if delimiter == c' ' else delimiter
    cdef Py_ssize_t i, block, lines = 0, marks = 0
    cdef uint8_t new_lines, new_marks  # byte-wide sums vectorise best
    for block in range(0, size, 240):
        new_lines = new_marks = 0
        for i in range(block, min(block + 240, size)):
            new_lines += text[i] == c'\n'
            new_marks += (text[i] == delimiter) | (text[i] == other)
        lines += new_lines
        marks += new_marks
    return lines, lines + marks


def scan(bytes text, char delimiter, char decimal):
    """Return all values and kinds, each line's first cell and first byte, and the distinct words.

    Cells come in reading order, and a blank line is one empty cell. The value of a text cell is
    its place among the words. The two arrays about lines have one more entry than there are lines.
    """
    cdef const char* begin = text
    cdef Py_ssize_t line, lines, most, n = 0
    lines, most = count(begin, len(text), delimiter)
    arrays = (
        np.empty(most), np.empty(most, np.uint8),
        np.zeros(lines + 1, np.int64), np.zeros(lines + 1, np.int64),
    )
    cdef double* values = target(arrays[0], most)
    cdef uint8_t* kinds = <uint8_t*>items(arrays[1], "B", 1, most, True)
    cdef int64_t* first_cell = <int64_t*>items(arrays[2], "lq", 8, lines + 1, True)
    cdef int64_t* first_byte = <int64_t*>items(arrays[3], "lq", 8, lines + 1, True)
    cdef Cell cell
    cdef dict words = {}
    for line in range(lines):
        cell.following, cell.last = begin + first_byte[line], False
        while not cell.last:
            cell = next_cell(cell.following, delimiter)
            values[n] = NAN
            kinds[n] = EMPTY if cell.start == cell.stop else read_number(cell, decimal, &values[n])
            if kinds[n] == TEXT:
                values[n] = words.setdefault(cell.start[:cell.stop - cell.start], len(words))
            n += 1
        first_cell[line + 1] = n
        first_byte[line + 1] = cell.following + 1 - begin
    return arrays[0][:n], arrays[1][:n], arrays[2], arrays[3], list(words)
