# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The keys of the names that no rule of taxa/species.py has a doubt about, which are three in four of real ones.

Such a name is ASCII, has no word that a rule looks for, and cannot end in a citation. Either its first
lower-case word follows a capitalised one, and the two are its species or `Genus sp`; or it has no two words
that could be. The rules themselves read all other names, and are this kernel's twin in the tests.
"""

from libc.string cimport memcmp

include "buffer.pxi"
include "keytable.pxi"

cdef enum:
    NAME = 1
    FIRST_WORD = 4
    SPECIES = 8
    GENUS = 16
    UNSETTLED = -1
    NO_PAIR = -2


cdef struct Word:
    int32_t start
    int32_t stop
    int32_t n_lower


cdef inline bint is_lower(uint8_t byte) noexcept nogil:
    return c'a' <= byte <= c'z'


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return c'0' <= byte <= c'9'


cdef inline uint128 digest(const uint8_t* text, int64_t size) noexcept nogil:
    cdef uint128 key = 0
    cdef int64_t at
    for at in range(size):
        key = 131 * key + text[at]
    return key


cdef bint may_be_cited(const uint8_t* name, int32_t size) noexcept nogil:
    """It has a sign of a citation or a number, and after its first word no number but years."""
    cdef int32_t at, digits = 0
    cdef bint is_year, has_sign = False, is_past_first = False
    for at in range(size + 1):
        if at < size and is_digit(name[at]):
            digits += 1
            continue
        is_year = digits == 4 and (memcmp(name + at - 4, b"20", 2) == 0 or name[at - 4] == c'1' and name[at - 3] >= c'7')
        if digits and is_past_first and (not is_year or is_lower(name[at - 5] | 32)):
            return False
        has_sign |= is_year or (at < size and name[at] in b".(&")
        is_past_first |= 0 < at < size and name[at] == c' ' and name[at - 1] != c' '
        digits = 0
    return has_sign


cdef bint could_pair(const uint8_t* name, Word first, Word second) noexcept nogil:
    cdef int32_t at, size = second.stop - second.start
    for at in range(first.stop, second.start):
        if name[at] not in b" .-(":
            return False
    return first.stop - first.start >= 3 and (size >= 4 or size == 1 or second.n_lower > 0)


@cython.final
cdef class Reader:
    cdef KeyTable watched
    cdef Buffer words, key, text, offsets, kinds, owners
    cdef Buffer fragments, fragment_offsets

    def __cinit__(self, watched, fragments):
        self.watched, self.words, self.key, self.text = KeyTable(), Buffer(), Buffer(), Buffer()
        self.offsets, self.kinds, self.owners = offsets_buffer(), Buffer(), Buffer()
        self.fragments, self.fragment_offsets = Buffer(), offsets_buffer()
        for word in map(str.encode, watched):
            self.watched.intern(digest(word, len(word)))
        for word in map(str.encode, fragments):
            self.fragments.add_bytes(<char*>word, len(word))
            self.fragment_offsets.add_int64(self.fragments.size)

    cdef bint has_fragment(self) noexcept nogil:
        cdef int64_t* bounds = <int64_t*>self.fragment_offsets.data
        cdef int64_t at, number, size
        for number in range(self.fragment_offsets.size // 8 - 1):
            size = bounds[number + 1] - bounds[number]
            for at in range(self.key.size - size + 1):
                if self.key.data[at] == self.fragments.data[bounds[number]]:
                    if memcmp(self.key.data + at, self.fragments.data + bounds[number], size) == 0:
                        return True
        return False

    cdef bint split(self, const uint8_t* name, int32_t size) except -1 nogil:
        """Into its match key and its runs of letters, if it is printable ASCII."""
        cdef int32_t at
        cdef Word* word = NULL
        self.words.size = self.key.size = 0
        for at in range(size):
            if not c' ' <= name[at] <= c'~' or name[at] == c'_':
                return False
            if name[at] != c' ':
                if self.key.size and name[at - 1] == c' ':
                    self.key.add_byte(c' ')
                self.key.add_byte(name[at] | 32 if is_lower(name[at] | 32) else name[at])
            if not is_lower(name[at] | 32):
                word = NULL
                continue
            if word == NULL:
                word = <Word*>self.words.extend(sizeof(Word))
                word[0] = Word(at, at, 0)
            word.stop, word.n_lower = at + 1, word.n_lower + is_lower(name[at])
        return self.key.size > 0

    cdef int32_t find_genus(self, const uint8_t* name, int32_t size) noexcept nogil:
        """Which word it is, NO_PAIR or UNSETTLED."""
        cdef Word* words = <Word*>self.words.data
        cdef int32_t n, at, count = self.words.size // sizeof(Word), second = 0
        cdef bint has_pair = False, has_vowel = False
        for n in range(1, count):
            has_pair |= could_pair(name, words[n - 1], words[n])
        if not has_pair:
            return NO_PAIR
        while second < count and not is_lower(name[words[second].start]):
            second += 1
        if not 0 < second < count or self.has_fragment():
            return UNSETTLED
        cdef Word genus = words[second - 1], epithet = words[second]
        if not (
            2 <= genus.n_lower == genus.stop - genus.start - 1
            and epithet.n_lower == epithet.stop - epithet.start
            and epithet.start == genus.stop + 1 and name[genus.stop] == c' '
            and (epithet.stop == size or name[epithet.stop] != c'-')
            and memcmp(name + genus.stop - 2, b"ae", 2) and memcmp(name + genus.stop - 2, b"es", 2)
            and memcmp(name + genus.stop - 3, b"ota", 3)
        ):
            return UNSETTLED
        for n in range(count):
            if n != second or not is_sp(name, epithet):
                if self.watched.find(digest(name + words[n].start, words[n].stop - words[n].start)) >= 0:
                    return UNSETTLED
        for at in range(epithet.start, epithet.stop):
            has_vowel |= name[at] in b"aeiouy"
        return second - 1 if is_sp(name, epithet) or (has_vowel and epithet.n_lower > 2) else UNSETTLED

    cdef int add_key(self, const uint8_t* start, int64_t size, int kinds, int64_t owner) except -1 nogil:
        cdef uint8_t* key = <uint8_t*>memcpy(self.text.extend(size), start, size)
        if kinds != NAME:
            key[0] |= 32
        self.offsets.add_int64(self.text.size)
        self.owners.add_int64(owner)
        return self.kinds.add_byte(kinds)

    cdef bint add_keys(self, const uint8_t* name, int32_t size, int64_t owner) except -1 nogil:
        """Unless it needs the rules."""
        cdef int32_t found = self.find_genus(name, size) if self.split(name, size) else UNSETTLED
        if found == UNSETTLED or may_be_cited(name, size):
            return False
        if found == NO_PAIR:
            self.add_key(<uint8_t*>self.key.data, self.key.size, NAME, owner)
            return True
        cdef Word genus = (<Word*>self.words.data)[found], epithet = (<Word*>self.words.data)[found + 1]
        cdef bint is_species = not is_sp(name, epithet)
        cdef bint is_all = is_species and epithet.stop - genus.start == self.key.size
        cdef bint leads = genus.start == 0 and (epithet.stop == size or not is_digit(name[epithet.stop]))
        if not is_all:
            self.add_key(<uint8_t*>self.key.data, self.key.size, NAME, owner)
        if is_species:
            self.add_key(name + genus.start, epithet.stop - genus.start, SPECIES + NAME * is_all, owner)
        self.add_key(name + genus.start, genus.stop - genus.start, GENUS + FIRST_WORD * leads, owner)
        return True


cdef inline bint is_sp(const uint8_t* name, Word word) noexcept nogil:
    return word.stop - word.start == 2 and memcmp(name + word.start, b"sp", 2) == 0


def plain_keys(const int64_t[::1] offsets, const uint8_t[::1] text, watched, fragments):
    """The keys as offsets and bytes, their kinds, the name that each is of, and which names were left alone.

    A name is left alone if it has one of the `watched` words, or one of the `fragments` in any case.
    """
    cdef Reader reader = Reader(watched, fragments)
    cdef Buffer left = Buffer()
    cdef int64_t row, size
    with nogil:
        for row in range(offsets.shape[0] - 1):
            size = offsets[row + 1] - offsets[row]
            if not (0 < size < 1 << 20 and reader.add_keys(&text[offsets[row]], size, row)):
                left.add_int64(row)
    keys = reader.offsets.array(np.int64), reader.text.array(np.uint8)
    return keys, reader.kinds.array(np.int8), reader.owners.array(np.int64), left.array(np.int64)
