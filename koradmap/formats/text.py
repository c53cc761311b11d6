"""Decode a text file however it was saved."""

import codecs
import re
import unicodedata

from koradmap.errors import InputError
from koradmap.formats.sources import Source

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class WrongKind(InputError):
    """The file is intact but holds something else. In a folder of downloads it is passed over."""


def as_utf8(source: Source) -> bytes:
    """UTF-8 with no byte-order mark and with \\n or \\r\\n line ends."""
    data = source.data
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.name} is an old or locked workbook. Save it as .xlsx or CSV.")
    failure = None
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            failure = error if failure is None or error.start > failure.start else failure
            continue
        if "\0" in text[:4096]:
            break
        data = data if encoding == "utf-8" else text.encode()
        return re.sub(rb"\r(?!\n)", b"\n", data).rstrip(b"\x1a")
    if failure is None or (
        b"\0" in data[:4096] and not data.startswith((b"\xff\xfe", b"\xfe\xff"))
    ):
        raise WrongKind(f"{source.name} is not a table. Give CSV, .xlsx, Parquet, JSON or XML.")
    line = data.count(b"\n", 0, failure.start) + 1
    raise InputError(
        f"{source.name}, line {line}: the encoding is neither UTF-8, UTF-16 nor CP949, or the file "
        "is cut short. Save it again as UTF-8."
    )


def tidy(cell: object) -> str:
    """Compose Hangul, narrow full-width digits, and trim spaces and invisible marks."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        text = text.replace("\ufeff", "").replace("\u200b", "")
    return text.strip()


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < max(even, odd) / 5:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp949"]
