"""The one place where input is decompressed and decoded, by its content and never by its name."""

import codecs
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from treerepo.errors import TreeFileError
from treerepo.formats.sources import Source, reading

BLOCK_SIZE = 1 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


class _Metered(io.RawIOBase):
    """The first `size` bytes of a file, reporting how many have been read."""

    def __init__(self, file: io.FileIO, size: int, on_read: Callable[[int], None] | None) -> None:
        self._file, self._left, self._on_read = file, size, on_read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(memoryview(buffer)[: self._left]) or 0
        self._left -= count
        if self._on_read:
            self._on_read(count)
        return count


def _decompressed(file: "io.BufferedReader[_Metered]") -> io.BufferedIOBase:
    if file.peek(2).startswith(b"\x1f\x8b"):
        import gzip

        return gzip.GzipFile(fileobj=file)
    return file


@contextmanager
def _reporting_damage(source: Source) -> Iterator[None]:
    with reading(source.shown):
        try:
            yield
        except (OSError, EOFError, zlib.error) as error:
            if isinstance(error, OSError) and error.errno:
                raise
            raise TreeFileError(
                f"{source.shown}: the compressed data is damaged or cut short ({error}). Copy the file again."
            ) from error


def raw_blocks(source: Source, on_read: Callable[[int], None] | None = None) -> Iterator[bytes]:
    """The file's content, decompressed."""
    with _reporting_damage(source), ExitStack() as stack:
        file = stack.enter_context(io.FileIO(source.path))
        plain = io.BufferedReader(_Metered(file, source.size, on_read))
        stream = stack.enter_context(_decompressed(plain))
        # Asking for much more than a small file holds would cost a fresh megabyte of memory per file.
        size = BLOCK_SIZE if stream is not plain else min(source.size + 1, BLOCK_SIZE)
        while block := stream.read(size):
            yield block


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    for high_bytes, low_bytes, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high_bytes.count(0) > len(high_bytes) and 10 * low_bytes.count(0) < len(low_bytes):
            return encoding
    return None


def text_blocks(source: Source, on_read: Callable[[int], None] | None = None) -> Iterator[bytes]:
    """The content with no byte order mark, and UTF-16 or UTF-32 turned into UTF-8."""
    blocks = raw_blocks(source, on_read)
    head = next(blocks, b"")
    encoding = _wide_encoding(head)
    if encoding is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(head).encode()
        for block in blocks:
            yield decoder.decode(block).encode()
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise TreeFileError(f"{source.shown}: its {encoding.upper()} text is damaged. Save it as UTF-8.") from error


def decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether it was UTF-8. If not it is read as Windows-1252, which extends Latin-1."""
    try:
        return data.decode(), True
    except UnicodeDecodeError:
        return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0], False


def line_and_column(source: Source, offset: int) -> tuple[int, int]:
    """Read the file again to find where a byte is; counting lines up front would slow every good file."""
    line, column, after_return = 1, 1, False
    for block in text_blocks(source):
        text, offset = block[:offset], offset - len(block)
        unbroken = text.removeprefix(b"\n") if after_return else text
        after_return = text.endswith(b"\r")
        unbroken = unbroken.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        line += unbroken.count(b"\n")
        _, broke, last_line = unbroken.rpartition(b"\n")
        column = (1 if broke else column) + len(decode(last_line)[0])
        if offset <= 0:
            break
    return line, column
