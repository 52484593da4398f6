# The keys and values of [&key=value,...] and NHX comments.


@cython.final
cdef class Values:
    cdef LabelTable keys, states
    cdef Buffer places, key_numbers, items, numbers, state_numbers

    def __cinit__(self):
        self.keys, self.states = LabelTable(), LabelTable()
        self.places, self.key_numbers, self.items = Buffer(), Buffer(), Buffer()
        self.numbers, self.state_numbers = Buffer(), Buffer()

    cdef inline int add(self, int32_t place, int32_t key, int32_t item, double number, int32_t state) except -1 nogil:
        self.places.add_int32(place)
        self.key_numbers.add_int32(key)
        self.items.add_int32(item)
        self.numbers.add_double(number)
        return self.state_numbers.add_int32(state)

    cdef bint add_numbers(self, int32_t place, int32_t key, const uint8_t* at, const uint8_t* end) except -1 nogil:
        """Of `{1.5,2}`, if that is all it holds."""
        cdef const uint8_t* first = at
        cdef double number
        cdef int32_t item, keeps
        for keeps in range(2):
            at, item = first, 0
            while at < end - 1:
                at += 1
                while at < end and at[0] == c' ':
                    at += 1
                at, item = read_decimal(at, end, &number), item + 1
                if at == NULL or at == end or (at[0] != c',' and at != end - 1):
                    return False
                if keeps:
                    self.add(place, key, item, number, -1)
        return True

    cdef int add_value(self, int32_t place, int32_t key, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef double number
        if at == end or (at[0] == c'{' and self.add_numbers(place, key, at, end)):
            return 0
        if read_decimal(at, end, &number) == end:
            return self.add(place, key, 0, number, -1)
        if end - at >= 2 and at[0] == c'"' == (end - 1)[0]:
            at, end = at + 1, end - 1
        return self.add(place, key, 0, NAN, self.states.intern(at, end - at))

    cdef int read(self, int32_t place, const uint8_t* at, const uint8_t* end) except -1 nogil:
        cdef const uint8_t* first
        cdef const uint8_t* equals
        cdef uint8_t separator = 0
        cdef int64_t depth
        cdef bint is_quoted
        while at < end:
            if not separator:
                if end - at > 2 and at[0] == c'[' and at[1] == c'&':
                    separator = c':' if end - at > 6 and memcmp(at, b"[&&NHX", 6) == 0 else c','
                at += 1
                continue
            while at < end and (at[0] == c'&' or at[0] == c' '):
                at += 1
            first, equals, depth, is_quoted = at, NULL, 0, False
            while at < end and (depth or at[0] != c']') and (depth or is_quoted or at[0] != separator):
                if equals == NULL and at[0] == c'=':
                    equals = at
                elif at[0] == c'"':
                    is_quoted = not is_quoted
                elif at[0] == c'{' or at[0] == c'[':
                    depth += 1
                elif depth and (at[0] == c'}' or at[0] == c']'):
                    depth -= 1
                at += 1
            if equals != NULL and equals > first:
                self.add_value(place, self.keys.intern(first, equals - first), equals + 1, at)
            if at < end and at[0] == c']':
                separator = 0
            at += at < end
        return 0


def comment_values(const int64_t[::1] offsets, const uint8_t[::1] text, const int64_t[::1] rows):
    """A record for each value in the comments of some rows: its `place` among those, its `key`, and what it is.

    That is a `number`, which is the `item`th of a list if that is not 0; or else one of the `states`.
    """
    cdef Values values = Values()
    cdef int64_t place, row
    with nogil:
        for place in range(rows.shape[0]):
            row = rows[place]
            if not (0 <= row < offsets.shape[0] - 1 and 0 <= offsets[row] <= offsets[row + 1] <= text.shape[0]):
                raise IndexError("a row is outside the comments")
            if offsets[row] < offsets[row + 1]:
                values.read(place, &text[offsets[row]], &text[offsets[row]] + offsets[row + 1] - offsets[row])
    return {
        "keys": [key.decode(errors="replace") for key in values.keys.as_list()],
        "states": [state.decode(errors="replace") for state in values.states.as_list()],
        "place": values.places.array(np.int32),
        "key": values.key_numbers.array(np.int32),
        "item": values.items.array(np.int32),
        "number": values.numbers.array(np.float64),
        "state": values.state_numbers.array(np.int32),
    }


def has_text(const uint8_t[::1] text, bytes word):
    """Like `in`, without the GIL, and by way of its first byte, which is seldom in comments that lack the word."""
    cdef const uint8_t* wanted = word
    cdef Py_ssize_t size = len(word), last = text.shape[0] - size
    if size == 0 or last < 0:
        return size == 0
    cdef const uint8_t* at = &text[0]
    cdef const uint8_t* end = at + last + 1
    with nogil:
        while at < end:
            at = <const uint8_t*>memchr(at, wanted[0], end - at)
            if at == NULL or memcmp(at, wanted, size) == 0:
                break
            at += 1
    return at != NULL and at < end
