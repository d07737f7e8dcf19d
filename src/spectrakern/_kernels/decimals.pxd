# A double as the shortest decimal that reads back exactly, spelled as Python's repr spells it.
#
# The digits come from the Schubfach method (R. Giulietti, 2020): scale the value and the two ends
# of its rounding interval by a 128-bit power of ten, and see which short decimals fall inside.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from *:
    """
    static inline uint64_t sk_high_product(uint64_t a, uint64_t b) {
    #ifdef __SIZEOF_INT128__
        return (uint64_t)(((unsigned __int128)a * b) >> 64);
    #else
        uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
        uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (uint32_t)first;
        return a1 * b1 + (first >> 32) + (second >> 32);
    #endif
    }
    """
    uint64_t high_product "sk_high_product"(uint64_t a, uint64_t b) noexcept nogil

cdef enum:
    LEAST_POWER = -292  # the table holds the high and the low word of 10^-292 … 10^324
    POWERS = 617


cdef struct Decimal:
    uint64_t digits
    int exponent


cdef inline uint64_t scaled(const uint64_t *power, uint64_t value) noexcept nogil:
    """The top word of the product, made odd if anything below it was lost."""
    cdef uint64_t carried = high_product(power[1], value)
    cdef uint64_t low = power[0] * value + carried
    return (high_product(power[0], value) + (low < carried)) | (low > 1)


cdef inline Decimal shortest(
    uint64_t significand, int exponent, bint lopsided, const uint64_t *powers,
) noexcept nogil:
    """The value is significand·2^exponent. At a power of two the next lower double is closer."""
    # These are ⌊log₁₀⌋ of the interval's width, and the shift that ⌊log₂ 10^-k⌋ leaves.
    cdef int k = (exponent * 1262611 - (524031 if lopsided else 0)) >> 22
    cdef int shift = exponent + ((-k * 1741647) >> 19) + 1
    cdef const uint64_t *power = powers + 2 * (-k - <int>LEAST_POWER)
    cdef uint64_t odd = significand & 1
    cdef uint64_t low = scaled(power, (4 * significand - 2 + lopsided) << shift) + odd
    cdef uint64_t high = scaled(power, (4 * significand + 2) << shift) - odd
    cdef uint64_t middle = scaled(power, (4 * significand) << shift)
    cdef uint64_t digits = middle // 4, fewer = digits // 10
    cdef bint below = low <= 40 * fewer, above = 40 * fewer + 40 <= high
    if digits >= 10 and below != above:
        return Decimal(fewer + above, k + 1)
    below, above = low <= 4 * digits, 4 * digits + 4 <= high
    if below == above:  # take the nearer one, or the even one
        above = middle + (digits & 1) > 4 * digits + 2
    return Decimal(digits + above, k)


cdef inline void put_eight(uint32_t value, char *out) noexcept nogil:
    cdef uint32_t high = value // 10000, low = value % 10000
    cdef uint32_t pairs[4]
    cdef int i
    pairs[0], pairs[1], pairs[2], pairs[3] = high // 100, high % 100, low // 100, low % 100
    for i in range(4):
        out[2 * i], out[2 * i + 1] = c'0' + pairs[i] // 10, c'0' + pairs[i] % 10


cdef inline int spell(uint64_t value, char *field) noexcept nogil:
    """Fill a field of 24 characters with digits, and return where the leading zeros end."""
    cdef uint64_t top = value // 100000000
    cdef int first = 0
    put_eight(value % 100000000, field + 16)
    put_eight(top % 100000000, field + 8)
    if value < <uint64_t>10000000000000000:
        first = 8 if top else 16
    else:
        put_eight(top // 100000000, field)
        first = 4
    while first < 23 and field[first] == c'0':
        first += 1
    return first


cdef inline char *put(char *out, const char *text, Py_ssize_t count) noexcept nogil:
    memcpy(out, text, count)
    return out + count


cdef inline char *put_integer(char *out, int64_t value) noexcept nogil:
    cdef char field[24]
    cdef int first = spell(0 - <uint64_t>value if value < 0 else <uint64_t>value, field)
    return put(put(out, "-", value < 0), field + first, 24 - first)


cdef inline char *put_decimal(char *out, Decimal decimal) noexcept nogil:
    """It copies whole fields, which is faster, so `out` needs 48 bytes to spare."""
    cdef char field[64]
    memset(field + 24, c'0', 40)
    cdef int first = spell(decimal.digits, field), end = 24
    cdef int point = decimal.exponent + 24 - first  # how many digits stand before the point
    cdef const char *digits = field + first
    while field[end - 1] == c'0':
        end -= 1
    cdef int count = end - first
    if 0 < point <= 16:
        memcpy(out, digits, 16)
        out[point] = c'.'
        memcpy(out + point + 1, digits + point, 16)
        return out + 1 + max(count, point + 1)
    if -4 < point <= 0:
        memcpy(out, <const char *>"0.000", 5)
        memcpy(out + 2 - point, digits, 24)
        return out + 2 - point + count
    out[0], out[1] = digits[0], c'.'
    memcpy(out + 2, digits + 1, 16)
    return put_exponent(out + count + (count > 1), point - 1)


cdef inline char *put_exponent(char *out, int exponent) noexcept nogil:
    cdef int size = -exponent if exponent < 0 else exponent
    out[0], out[1], out[2] = c'e', c'-' if exponent < 0 else c'+', c'0' + size // 100
    out += 2 + (size >= 100)
    out[0], out[1] = c'0' + size // 10 % 10, c'0' + size % 10
    return out + 2


cdef inline char *put_double(char *out, uint64_t bits, const uint64_t *powers) noexcept nogil:
    cdef uint64_t hidden = (<uint64_t>1) << 52
    cdef uint64_t fraction = bits & (hidden - 1)
    cdef int exponent = (bits >> 52) & 0x7ff
    if exponent == 0x7ff and fraction:
        return put(out, "nan", 3)
    out[0] = c'-'
    out += bits >> 63
    if exponent == 0x7ff or not (exponent or fraction):
        return put(out, <const char *>"inf" if exponent else <const char *>"0.0", 3)
    if not exponent:
        return put_decimal(out, shortest(fraction, -1074, False, powers))
    return put_decimal(
        out, shortest(hidden | fraction, exponent - 1075, not fraction and exponent > 1, powers)
    )
