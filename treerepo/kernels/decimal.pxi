from libc.math cimport isinf
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod

cdef double POWERS_OF_TEN[23]
cdef uint64_t POWERS_OF_FIVE[28]
for _power in range(23):
    POWERS_OF_TEN[_power] = float(int("1" + "0" * _power))
POWERS_OF_FIVE[0] = 1
for _power in range(1, 28):
    POWERS_OF_FIVE[_power] = 5 * POWERS_OF_FIVE[_power - 1]


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10


cdef inline bint divide_exactly(uint64_t digits, int places, double* value) noexcept nogil:
    """Round digits / 10^places by one integer division, unless it falls too near a tie to tell."""
    cdef int digit_shift = leading_zeros(digits)
    cdef int five_shift = leading_zeros(POWERS_OF_FIVE[places])
    cdef uint64_t quotient = <uint64_t>(
        (<uint128>(digits << digit_shift) << 63) // (POWERS_OF_FIVE[places] << five_shift)
    )
    # The quotient has 63 or 64 bits, of which a double keeps 53. Digits dropped after the 19th
    # move it by at most 19 units.
    cdef int64_t half = 1024 if quotient >> 63 else 512
    cdef int64_t dropped = quotient & (2 * half - 1)
    if -20 <= dropped - half <= 1:
        return False
    cdef uint64_t scale_bits = <uint64_t>(1023 + five_shift - digit_shift - 63 - places) << 52
    cdef double scale
    memcpy(&scale, &scale_bits, 8)
    value[0] = <double>quotient * scale
    return True


cdef double round_slowly(const uint8_t* start, const uint8_t* end, int64_t exponent) noexcept nogil:
    """Ask the C library, leaving the decimal point out because its spelling depends on the locale."""
    cdef char text[832]
    cdef int size = 0
    cdef bint in_fraction = False
    while start < end:
        if start[0] == c'.':
            in_fraction = True
        elif size < 800:
            if size > 0 or start[0] != c'0':
                text[size] = start[0]
                size += 1
            exponent -= in_fraction
        else:
            exponent += not in_fraction
        start += 1
    snprintf(text + size, 32, "e%lld", <long long>exponent)
    return strtod(text, NULL)


cdef inline const uint8_t* read_decimal(const uint8_t* at, const uint8_t* end, double* value) noexcept nogil:
    """Read a finite, correctly rounded number. Return the byte after it, or NULL if there is none."""
    cdef bint negative = False, exponent_negative = False
    cdef uint64_t digits = 0
    cdef int64_t scale = 0, exponent = 0
    if at < end and (at[0] == c'-' or at[0] == c'+'):
        negative = at[0] == c'-'
        at += 1
    cdef const uint8_t* start = at
    while at < end and is_digit(at[0]):
        if digits < 1000000000000000000ULL:
            digits = 10 * digits + (at[0] - c'0')
        else:
            scale += 1
        at += 1
    if at < end and at[0] == c'.':
        at += 1
        while at < end and is_digit(at[0]):
            if digits < 1000000000000000000ULL:
                digits = 10 * digits + (at[0] - c'0')
                scale -= 1
            at += 1
    if at == start or (at == start + 1 and start[0] == c'.'):
        return NULL
    cdef const uint8_t* digits_end = at
    if at < end and (at[0] | 32) == c'e':
        at += 1
        if at < end and (at[0] == c'-' or at[0] == c'+'):
            exponent_negative = at[0] == c'-'
            at += 1
        if at == end or not is_digit(at[0]):
            return NULL
        while at < end and is_digit(at[0]):
            exponent = min(10 * exponent + (at[0] - c'0'), 1000000000)
            at += 1
        if exponent_negative:
            exponent = -exponent
    scale += exponent
    if digits == 0:
        value[0] = 0.0
    elif digits < (1ULL << 53) and -22 <= scale <= 0:
        value[0] = <double>digits / POWERS_OF_TEN[-scale]
    elif not (-27 <= scale <= 0 and divide_exactly(digits, -scale, value)):
        value[0] = round_slowly(start, digits_end, exponent)
        if isinf(value[0]):
            return NULL
    if negative:
        value[0] = -value[0]
    return at
