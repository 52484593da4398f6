# The lexical rules that splitting statements and parsing trees must agree on.

cdef enum:
    PLAIN = 0
    BLANK = 1
    LINE_END = 2
    QUOTE = 4
    PUNCTUATION = 8
    CONTROL = 16
    SPLITTER_STOP = 32

cdef uint8_t KIND[256]
cdef int _byte
for _byte in range(256):
    KIND[_byte] = CONTROL if _byte < 32 else PLAIN
for _byte in bytearray(b" \t\v\f\x1a"):  # 0x1A ends files from DOS
    KIND[_byte] = BLANK
for _byte in bytearray(b"\r\n"):
    KIND[_byte] = LINE_END
for _byte in bytearray(b"(),:]"):
    KIND[_byte] = PUNCTUATION
for _byte in bytearray(b";["):
    KIND[_byte] = PUNCTUATION | SPLITTER_STOP
for _byte in bytearray(b"'\""):
    KIND[_byte] = QUOTE | SPLITTER_STOP


cdef inline bint is_space(uint8_t byte) noexcept nogil:
    return KIND[byte] & (BLANK | LINE_END)


cdef inline const uint8_t* comment_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """The byte after the ']' that matches the '[' at `at`, or NULL. Comments nest."""
    cdef int64_t depth = 0
    cdef const uint8_t* close = <const uint8_t*>memchr(at, c']', end - at)
    if close == NULL or memchr(at + 1, c'[', close - at - 1) == NULL:
        return close + 1 if close else NULL
    while at < end:
        if at[0] == c'[':
            depth += 1
        elif at[0] == c']':
            depth -= 1
            if depth == 0:
                return at + 1
        at += 1
    return NULL


cdef inline bint opens_quote(const uint8_t* start, const uint8_t* at, const uint8_t* end) noexcept nogil:
    """A quote counts only at the start of a word (not in witches'-broom), and '"' only within one line."""
    if at > start and not (KIND[(at - 1)[0]] & (BLANK | LINE_END | PUNCTUATION) or (at - 1)[0] == c'='):
        return False
    if at[0] == c"'":
        return True
    at += 1
    while at < end and at[0] != c'"' and KIND[at[0]] != LINE_END:
        at += 1
    return at == end or at[0] == c'"'


cdef inline bint is_escaped_quote(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """Glottolog writes \\' for ''. That reading is taken only where the label cannot be ending."""
    if at[0] != c'\\' or end - at < 3 or at[1] != c"'" or at[2] == c"'" or at[2] == c'[':
        return False
    at += 2
    while at < end and KIND[at[0]] == BLANK:
        at += 1
    return at < end and (at[0] == c'[' or not (KIND[at[0]] & (PUNCTUATION | LINE_END) or at[0] == c'='))


cdef inline const uint8_t* quote_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """The byte after the quote that closes the one at `at`, or NULL."""
    cdef uint8_t quote = at[0]
    at += 1
    while at < end:
        if is_escaped_quote(at, end):
            at += 1
        elif at[0] == quote:
            if at + 1 == end or at[1] != quote:
                return at + 1
            at += 1
        at += 1
    return NULL


cdef int unquote(const uint8_t* at, const uint8_t* stop, const uint8_t* end, Buffer text) except -1 nogil:
    """Append the quoted word from `at` to `stop`, less its quotes and the breaks of wrapped lines."""
    cdef uint8_t quote = at[0]
    at += 1
    while at < stop - 1:
        if at[0] == quote or is_escaped_quote(at, end):
            at += 1
        if KIND[at[0]] != LINE_END:
            text.add_byte(at[0])
        at += 1
    return 0


cdef inline const uint8_t* skip_filler(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """Skip blanks and complete comments."""
    cdef const uint8_t* after
    while at < end:
        if is_space(at[0]):
            at += 1
        elif at[0] == c'[':
            after = comment_end(at, end)
            if after == NULL:
                break
            at = after
        else:
            break
    return at


cdef inline const uint8_t* tree_keyword_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """The byte after a NEXUS TREE or UTREE keyword at `at`, or NULL."""
    if at < end and (at[0] | 32) == c'u':
        at += 1
    if end - at < 5 or (at[0] | 32) != c't' or (at[1] | 32) != c'r':
        return NULL
    if (at[2] | 32) != c'e' or (at[3] | 32) != c'e':
        return NULL
    return at + 4 if KIND[at[4]] != PLAIN or at[4] == c'*' or at[4] == c'=' else NULL


def split_statements(bytes data):
    """Find where each complete statement ends, and whether it is a NEXUS TREE command."""
    cdef const uint8_t* start = data
    cdef const uint8_t* end = start + len(data)
    cdef const uint8_t* statement = start
    cdef const uint8_t* at = start
    cdef Buffer ends = Buffer(), is_tree = Buffer()
    with nogil:
        while at != NULL and at < end:
            if end - at >= 4 and not (KIND[at[0]] | KIND[at[1]] | KIND[at[2]] | KIND[at[3]]) & SPLITTER_STOP:
                at += 4
            elif at[0] == c';':
                at += 1
                ends.add_int64(at - start)
                is_tree.add_byte(tree_keyword_end(skip_filler(statement, at), at) != NULL)
                statement = at
            elif at[0] == c'[':
                at = comment_end(at, end)
            elif KIND[at[0]] & QUOTE and opens_quote(start, at, end):
                at = quote_end(at, end)
            else:
                at += 1
    return ends.array(np.int64), is_tree.array(np.bool_)


def split_words(bytes statement):
    """The words of a NEXUS command as (text, was quoted); ',' and '=' are words, comments are not."""
    cdef const uint8_t* start = statement
    cdef const uint8_t* end = start + len(statement)
    cdef const uint8_t* at = skip_filler(start, end)
    cdef const uint8_t* stop
    cdef Buffer text = Buffer()
    words = []
    while at < end and at[0] != c';':
        stop = quote_end(at, end) if KIND[at[0]] & QUOTE and opens_quote(start, at, end) else NULL
        if stop != NULL:
            text.filled(0, 0)
            unquote(at, stop, end, text)
            words.append((text.data[: text.size], True))
        else:
            stop = at + 1
            if at[0] not in b",=":
                while stop < end and not is_space(stop[0]) and stop[0] not in b",;=[":
                    stop += 1
            words.append(((<char*>at)[: stop - at], False))
        at = skip_filler(stop, end)
    return words


def first_word(bytes data):
    """Where the first thing that is neither a blank nor a complete comment starts."""
    cdef const uint8_t* start = data
    return skip_filler(start, start + len(data)) - start
