"""Read a text file, whichever program saved it."""

import codecs
import re
from pathlib import Path

from .. import budget
from ..paths import FilePath, require_file

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"\x1f\x8b": "compressed: unpack it first",
}
UNDECODED = re.compile("[\udc80-\udcff]")
FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)
COPIES = 3
"""Of a file, while it is decoded."""


def read_text(path: FilePath, limit: int) -> str:
    """The text, with "\\n" for every line end.

    A file does not say which legacy code page it uses. Bytes that are not UTF-8 are therefore kept
    as characters that match `UNDECODED`, for the caller to judge where they matter.
    """
    require_file(path)
    data, size = None, Path(path).stat().st_size
    if size <= limit:
        budget.reserve(COPIES * size, f"reading {path}")
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    if data is None or len(data) > limit:
        raise ValueError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    text = _decode(data, path)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: it contains a zero byte")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return FENCE.sub("", re.sub("\r\r\n|\r\n?", "\n", text))


def _decode(data: bytes, path: FilePath) -> str:
    for start, what in FOREIGN.items():
        if data.startswith(start):
            raise ValueError(f"{path} is not a text file, but {what}")
    if (encoding := _wide_encoding(data)) is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is damaged {encoding} text: {error.reason}") from None


def _wide_encoding(data: bytes) -> str | None:
    """Without a byte-order mark, UTF-16 shows by the zero half of each ASCII character."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > max(len(data) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
