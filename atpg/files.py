"""The one place where bytes become text and text becomes files.

Every reader goes through `read_text` or `read_lines`, so gzip, byte-order marks, UTF-16 and line ends are
dealt with once. Every writer goes through `replacing`, so no reader ever sees half a file.
"""

import codecs
import contextlib
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, cast

from atpg.errors import FileError, StrPath, warn

_GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_PACKINGS = {b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"BZh91AY": "bzip2", b"\x28\xb5\x2f\xfd": "zstd"}
_WEB_PAGE = re.compile(
    r"\s*(?:<!--.*?-->\s*|<\?xml[^>]*>\s*)*<(?:!doctype\s+html|html|head|body)\b", re.I | re.S
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
# Marks inside concatenated files, the DOS end of file, and spaces that word processors put in.
_INVISIBLE = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x202F: " "}
_DESCRIPTOR = re.compile(r"/dev/std(?:out|err)|/(?:dev|proc/self)/fd/[0-9]+")
_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_BLOCK_CHARACTERS = 1 << 20


def suffix(path: StrPath) -> str:
    """Return the suffix that names a file's format: lower case, and without `.gz`."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def stem(path: StrPath) -> str:
    """Return a file's name without folder, format suffix and `.gz`."""
    return Path(re.sub(r"(?i)\.gz$", "", Path(path).name)).stem


@contextlib.contextmanager
def open_binary(path: StrPath) -> Iterator[io.BufferedReader]:
    """Open a file for reading, unpacking gzip whatever the file is called."""
    try:
        with Path(path).open("rb") as stream:
            if stream.peek(2).startswith(_GZIP_MAGIC):
                with gzip.open(stream) as unpacked:
                    yield io.BufferedReader(cast(io.RawIOBase, unpacked))
            else:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FileError(
            f"the gzip data is damaged or cut short ({error}); copy the file again", path
        ) from None
    except OSError as error:
        raise FileError(f"cannot read: {error.strerror or error}", path) from None


def read_blocks(path: StrPath) -> Iterator[str]:
    """Yield a file's text in blocks of whole lines, with every line end as `\\n`."""
    with open_binary(path) as stream:
        encoding = _encoding(stream.peek(64), path)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with io.TextIOWrapper(stream, encoding=encoding, errors=errors) as text:
            line, warned = 1, False
            while block := _next_block(text, path):
                if not warned and not block.isascii() and (undecoded := _UNDECODED.search(block)):
                    where = line + block.count("\n", 0, undecoded.start())
                    warn(
                        "the text is not UTF-8; read as Windows-1252. Save it as UTF-8 to be sure",
                        path,
                        where,
                    )
                    warned = True
                yield _cleaned(block, path, line)
                line += block.count("\n")


def read_text(path: StrPath) -> str:
    return "".join(read_blocks(path))


def read_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, without holding the file in memory."""
    lines = (line for block in read_blocks(path) for line in block.removesuffix("\n").split("\n"))
    return enumerate(lines, 1)


def _encoding(head: bytes, path: StrPath) -> str:
    for magic, packing in _OTHER_PACKINGS.items():
        if head.startswith(magic):
            raise FileError(f"this is a {packing} file, not text; unpack or export it first", path)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:8:2], head[1:8:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"


def _next_block(text: IO[str], path: StrPath) -> str:
    try:
        return text.read(_BLOCK_CHARACTERS) + text.readline()
    except UnicodeError as error:
        raise FileError(f"the text is damaged ({error}); save it as UTF-8", path) from None


def _cleaned(block: str, path: StrPath, first_line: int) -> str:
    if (position := block.find("\0")) >= 0:
        line = first_line + block.count("\n", 0, position)
        raise FileError("this is binary data, not text; check that it is the file you meant", path, line)
    if not block.isascii() or "\x1a" in block:
        block = _UNDECODED.sub(_as_windows_1252, block).translate(_INVISIBLE)
    if first_line == 1 and _WEB_PAGE.match(block[:4096]):
        raise FileError("this is a web page (HTML); download the raw file instead", path, 1)
    return block


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def check_writable(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Fail now, before any work, if `path` cannot be written or is one of the run's `inputs`."""
    with _write_errors(path):
        target = Path(path)
        for source in inputs:
            if source is not None and target.is_file() and Path(source).exists() and target.samefile(source):
                raise FileError("this is an input of the run; choose another name for the output", path)
        if os.fspath(path) == "-":
            raise FileError("cannot write: give a file name, or /dev/stdout", path)
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise FileError("cannot write: this is a folder; give a file name", path)
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError("cannot write: the file is read-only", path)
        if not _is_stream(target):
            probe = _temporary_beside(target.resolve())
            probe.touch(exist_ok=False)
            probe.unlink()


@contextlib.contextmanager
def replacing(path: StrPath) -> Iterator[IO[str]]:
    """Write UTF-8 text, gzipped if the name says so. The file appears whole or not at all."""
    packed = Path(path).suffix.lower() == ".gz"
    with _write_errors(path), _replacing_bytes(Path(path)) as stream:
        # No name and no time in the gzip header: equal text gives equal bytes.
        sink = cast(IO[bytes], gzip.GzipFile("", "wb", 6, stream, mtime=0)) if packed else stream
        with io.TextIOWrapper(sink, encoding="utf-8", newline="\n") as text:
            yield text


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text)


def unused_name_beside(path: StrPath, label: str) -> Path:
    """Return `NAME.label.SUFFIX` in the folder of `path`, numbered if that exists too."""
    path = Path(path)
    base = stem(path)
    suffixes = path.name[len(base) :]
    candidate, number = path.with_name(f"{base}.{label}{suffixes}"), 1
    while candidate.exists():
        number += 1
        candidate = path.with_name(f"{base}.{label}-{number}{suffixes}")
    return candidate


@contextlib.contextmanager
def _replacing_bytes(path: Path) -> Iterator[IO[bytes]]:
    if _is_stream(path):
        descriptor = _STANDARD_STREAMS.get(path.as_posix())
        # A copy of the descriptor shares its position, so what is printed later does not overwrite this.
        with path.open("ab") if descriptor is None else os.fdopen(os.dup(descriptor), "wb") as stream:
            yield stream
        return
    target = path.resolve()  # write through a symbolic link, not over it
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as stream:
            yield stream
        if target.exists():
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A device, a pipe or an open descriptor is written to, never replaced, even if a file lies behind it."""
    is_descriptor = _DESCRIPTOR.fullmatch(path.as_posix()) is not None
    return is_descriptor or (path.exists() and not path.is_file() and not path.is_dir())


def _temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")


@contextlib.contextmanager
def _write_errors(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise FileError(f"cannot write: there is no folder {Path(path).parent}", path) from None
    except OSError as error:
        raise FileError(f"cannot write: {error.strerror or error}", path) from None
