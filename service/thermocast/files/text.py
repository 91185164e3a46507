"""Unpacks and decodes a file into lines, within a limit on its size."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from thermocast.errors import InputError
from thermocast.files.problems import line_error
from thermocast.limits import KIB, MAX_LINE_CHARACTERS, MIB

#: Replaces bytes whose encoding cannot be identified.
UNREADABLE = "\ufffd"
UNREADABLE_CAUSE = "is in neither UTF-8 nor Windows-1252; save the file as UTF-8"

_BATCH_CHARACTERS = 256 * KIB
_SNIFFED_BYTES = 512
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # first, since it starts with UTF-16's mark
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_ENCODING = re.compile(
    rb"""\s*+<\?xml[^>]{0,200}encoding=["']((?:iso-|windows-|cp|gb|shift|euc|big5|koi8)[\w-]*)""",
    re.IGNORECASE,
)
_WORKBOOK = "is a spreadsheet workbook; save it as CSV"
_FOREIGN_FORMATS = (
    (b"\xd0\xcf\x11\xe0", _WORKBOOK),
    *(
        (mark, f"is packed with {packer}; unpack it, or use gzip")
        for mark, packer in (
            (b"\xfd7zXZ", "xz"),
            (b"\x5d\x00\x00", "lzma"),
            (b"LZIP\x01", "lzip"),
            (b"\x28\xb5\x2f\xfd", "zstd"),
            (b"\x04\x22\x4d\x18", "lz4"),
            (b"\x1f\x9d", "Unix compress (.Z)"),
            (b"7z\xbc\xaf", "7-Zip"),
            (b"Rar!\x1a", "RAR"),
            *((b"BZh%d1AY" % level, "bzip2") for level in range(1, 10)),
        )
    ),
    *((mark, "is packed twice; unpack it first") for mark in (b"\x1f\x8b", b"PK\x03\x04")),
    *(
        (mark, f"is {kind}; save its table as CSV")
        for mark, kind in (
            (b"PAR1", "a Parquet file"),
            (b"\x89HDF", "an HDF5 or NetCDF file"),
            (b"CDF\x01", "a NetCDF file"),
            (b"CDF\x02", "a NetCDF file"),
            (b"\xcd\xf3\x00\x01", "a CDF file"),
            (b"MATLAB 5.0 MAT", "a MATLAB file"),
            (b"\x93NUMPY", "a NumPy file"),
            (b"SQLite format 3", "an SQLite database"),
            (b"DAF/SPK", "a SPICE kernel"),
            (b"%PDF-", "a PDF document"),
        )
    ),
)
_TAR_MARK = slice(257, 262)
# What the standard library raises for a packed file that is cut off, corrupt or encrypted.
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    zlib.error,
    zipfile.BadZipFile,
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Western text has only isolated accents. A long run means another code page, which cannot be
    # identified.
    near = error.object[max(error.start - 3, 0) : error.end + 3]
    if re.search(rb"[\x80-\xff]{4}", near):
        return UNREADABLE, error.end
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("thermocast-windows-1252", _as_windows_1252)


class _Metered(io.RawIOBase):
    """A stream that ends in an InputError when it is too long or cannot be read."""

    def __init__(
        self,
        stream: IO[bytes] | io.BufferedIOBase,
        source: str,
        max_bytes: int,
        on_progress: Callable[[float], None] | None = None,
    ) -> None:
        self._stream, self._source, self._max_bytes = stream, source, max_bytes
        self._on_progress = on_progress
        self._bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _reading(self._source):
            data = self._stream.read(len(buffer))
        self._bytes_read += len(data)
        check_size(self._bytes_read, self._source, self._max_bytes)
        if self._on_progress:
            self._on_progress(self._bytes_read)
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        cause = getattr(error, "strerror", None) or f"it is cut off or damaged ({error})"
        raise InputError(f"{source}: cannot be read: {cause}") from error


def check_size(size_bytes: int, source: str, max_bytes: int) -> None:
    """Refuses what is larger than its limit."""
    if size_bytes > max_bytes:
        limit = f"{max_bytes // MIB:,} MiB" if max_bytes >= MIB else f"{max_bytes // KIB} KiB"
        raise InputError(f"{source}: is larger than the limit of {limit}")


def open_file(path: Path, max_bytes: int) -> IO[bytes]:
    """The file's bytes as they are stored."""
    with _reading(str(path)):
        check_size(path.stat().st_size, str(path), max_bytes)
        return path.open("rb")


def _only_member(packed: bytes, source: str) -> IO[bytes]:
    with _reading(source):
        archive = zipfile.ZipFile(io.BytesIO(packed))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError(f"{source}: {_WORKBOOK}")
        members = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
        ]
        if len(members) != 1:
            raise InputError(f"{source}: holds {len(members)} files, not one; unpack it first")
        if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile unpacks the other methods with no bound on memory.
            raise InputError(f"{source}: is a zip of an unusual kind; unpack it first")
        return archive.open(members[0])


def _encoding(head: bytes, source: str) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if head.startswith(mark):
            return encoding
    for mark, cause in _FOREIGN_FORMATS:
        if head.startswith(mark):
            raise InputError(f"{source}: {cause}")
    if head[_TAR_MARK] == b"ustar":
        raise InputError(
            f"{source}: is packed with tar; unpack it, and name the file or its folder"
        )
    if declared := _DECLARED_ENCODING.match(head):
        with suppress(LookupError):
            return codecs.lookup(declared[1].decode()).name
    if head.count(0) <= len(head) / 100:
        return "utf-8"
    # Without a byte-order mark, UTF-16 is recognised by the zero byte of each ASCII letter.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    raise InputError(f"{source}: is not a text file")


def open_text(
    stream: IO[bytes],
    source: str,
    max_bytes: int,
    on_progress: Callable[[float], None] | None = None,
) -> IO[str]:
    """The text in a plain, gzipped or zipped stream, with every kind of line end as a newline.

    Bytes that are not UTF-8 are read as Windows-1252. `on_progress` gets the stored bytes read.
    """
    data = io.BufferedReader(_Metered(stream, source, max_bytes, on_progress))
    magic = data.peek(4)
    if magic.startswith(b"\x1f\x8b"):
        data = io.BufferedReader(_Metered(gzip.GzipFile(fileobj=data), source, max_bytes))
    elif magic.startswith(b"PK\x03\x04"):
        data = io.BufferedReader(_Metered(_only_member(data.read(), source), source, max_bytes))
    encoding = _encoding(data.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES], source)
    errors = "thermocast-windows-1252" if encoding == "utf-8" else "replace"
    return io.TextIOWrapper(data, encoding, errors)


def _pieces(text: IO[str]) -> Iterator[str]:
    while piece := text.read(_BATCH_CHARACTERS):
        # Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
        yield piece.replace("\ufeff", "").replace("\x1a", "")


class Resumed(io.StringIO):
    """A text whose start has been read already, to see what it is."""

    def __init__(self, head: str, rest: IO[str]) -> None:
        super().__init__(head)
        self._rest = rest

    def read(self, size: int | None = -1, /) -> str:
        head = super().read(size)
        return head + self._rest.read(-1 if size is None or size < 0 else size - len(head))


def whole_text(text: IO[str], source: str, max_characters: int) -> str:
    """Reads a stream to its end, with a lower size limit than it was opened with."""
    pieces, count = [], 0
    for piece in _pieces(text):
        check_size(count := count + len(piece), source, max_characters)
        pieces.append(piece)
    return "".join(pieces)


def decode_text(data: bytes, source: str, max_bytes: int) -> str:
    """The whole text in some bytes."""
    check_size(len(data), source, max_bytes)
    return "".join(_pieces(open_text(io.BytesIO(data), source, max_bytes)))


def read_text(path: Path, max_bytes: int) -> str:
    """The whole text of a file."""
    with open_file(path, max_bytes) as stream:
        return "".join(_pieces(open_text(stream, str(path), max_bytes)))


def line_batches(
    text: IO[str] | str, source: str, on_open_end: Callable[[], None] = lambda: None
) -> Iterator[list[str]]:
    """The lines, without their ends, a few thousand at a time.

    `on_open_end` is called before a last line that has no end.
    """
    if isinstance(text, str):
        starts = range(0, len(text), _BATCH_CHARACTERS)
        pieces: Iterator[str] = (text[start : start + _BATCH_CHARACTERS] for start in starts)
    else:
        pieces = _pieces(text)
    unfinished, lines_done = "", 0
    for piece in pieces:
        lines = (unfinished + piece).split("\n")
        if (longest := max(map(len, lines))) > MAX_LINE_CHARACTERS:
            line = lines_done + list(map(len, lines)).index(longest) + 1
            cause = f"is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise line_error(source, line, cause)
        unfinished = lines.pop()
        lines_done += len(lines)
        if lines:
            yield lines
    if unfinished:
        on_open_end()
        yield [unfinished]


def numbered_lines(text: IO[str] | str, source: str) -> Iterator[tuple[int, str]]:
    """(line number, trimmed text) for each line that is not blank."""
    lines_done = 0
    for batch in line_batches(text, source):
        if any(batch):
            for number, line in enumerate(map(str.strip, batch), lines_done + 1):
                if line:
                    yield number, line
        lines_done += len(batch)
