"""The one place where users' files are read and decoded."""

import codecs
from pathlib import Path
from typing import TextIO

from sgam.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
LAST_RESORT = "cp1252"


def read_text(path: Path) -> str:
    return decode(path)[0]


def decode(path: Path) -> tuple[str, str]:
    """The text, its lines ending in \\n, and its encoding: as marked, or UTF-8, or Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    for encoding in _marked_encoding(data) or ["utf-8", LAST_RESORT]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n"), encoding
    raise InputError(f"{path} is not text in a known encoding. Save it as plain text in UTF-8.")


def open_text(path: Path) -> TextIO:
    """For a file too long to hold at once: decoded by the byte-order mark, else as UTF-8."""
    with path.open("rb") as file:
        (encoding,) = _marked_encoding(file.read(4)) or ["utf-8"]
    return path.open(encoding=encoding, errors="replace")


def _marked_encoding(data: bytes) -> list[str]:
    return [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
