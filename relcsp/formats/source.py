"""From a path to text: bounded decompression, and decoding."""

import codecs
import importlib
import re
from pathlib import Path
from typing import BinaryIO, TextIO

from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

COMPRESSED_SUFFIXES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".lzma": "lzma"}

_DECOMPRESSORS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\x00": "lzma", b"\x5d\x00\x00": "lzma"}
_CHUNK = 2**20
# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def plain_name(path: Path) -> Path:
    """The path without the suffix of its compression."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


def read_bytes(path: Path, bounds: InputLimits = DEFAULT_LIMITS) -> bytes:
    """A file's content, decompressed if it is gzip, bzip2, xz or lzma, whatever its name."""
    try:
        with open(path, "rb") as file:
            head = file.peek(8)
            for magic, module in _DECOMPRESSORS.items():
                if head.startswith(magic):
                    return _decompress(file, module, path, bounds)
            return _drain(file, path, bounds)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def _decompress(file: BinaryIO, module: str, path: Path, bounds: InputLimits) -> bytes:
    import lzma
    import zlib

    try:
        with importlib.import_module(module).open(file) as stream:
            return _drain(stream, path, bounds)
    except (OSError, EOFError, MemoryError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot decompress {path}, which is damaged or cut short: {error}") from None


def _drain(stream: BinaryIO, path: Path, bounds: InputLimits) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        limits.report("reading", size)
        bounds.enforce("max_bytes", size, f"bytes in {path}")
        limits.reserve(2 * size, f"reading {path}")
        chunks.append(chunk)
    return b"".join(chunks)


def decode(data: bytes, where: object, encoding: str | None = None) -> str:
    """Text without a byte-order mark, and with every line end as a line feed."""
    encoding = encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except LookupError:
        raise InputError(f"{where}: unknown encoding {encoding!r}") from None
    except ValueError as error:
        raise InputError(f"{where} is not valid {encoding} text: {error}") from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS programs end a text file with Ctrl-Z.
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def read_text(path: Path, bounds: InputLimits = DEFAULT_LIMITS, encoding: str | None = None) -> str:
    return decode(read_bytes(path, bounds), path, encoding)


def open_for_writing(path: Path) -> TextIO:
    """UTF-8 text, compressed if the suffix says so."""
    suffix = path.suffix.lower()
    module = importlib.import_module(COMPRESSED_SUFFIXES.get(suffix, "io"))
    options = {"format": module.FORMAT_ALONE} if suffix == ".lzma" else {}
    return module.open(path, "wt", encoding="utf-8", newline="\n", **options)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(guessed_encoding(data))


def guessed_encoding(data: bytes) -> str:
    """Of text that is not Unicode."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,99}encoding=["']([\w-]+)""", data)
    for encoding in (declared[1].decode() if declared else None, _guessed_code_page(data), "cp1252"):
        try:
            if encoding and "<".encode(encoding) == b"<":
                data.decode(encoding)
                return encoding
        except (LookupError, ValueError):
            continue
    return "latin-1"


def _guessed_code_page(data: bytes) -> str | None:
    """Western text has its accented letters among plain ones; only other scripts are worth a guess."""
    if not re.search(rb"[\x80-\xff]{4}", data):
        return None
    import charset_normalizer

    pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp1252"]
    best = charset_normalizer.from_bytes(data, cp_isolation=pages).best()
    return best.encoding if best else None
