"""The one place where an input file is opened, unzipped and decoded."""

import codecs
import gzip
import io
import math
import os
import re
import zlib
from pathlib import Path

from navops.core.errors import InputError

LARGEST_FILE_BYTES, LONGEST_LINE, MOST_LINES = 2**30, 100_000, 20_000_000

_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])(?!\w)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def read_content(path: Path) -> bytes:
    """A file's bytes, unzipped if it is gzip, whatever its name."""
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > LARGEST_FILE_BYTES:
                raise InputError("holds more than 1 GiB", "Split it into shorter spans.", file=path)
            content = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", "Check the path.", file=path) from None
    if content[:2] == b"\x1f\x8b":
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"the gzip data are damaged or cut short ({error})", "Deliver the file again.", file=path
            ) from None
    if len(content) > LARGEST_FILE_BYTES:
        raise InputError("holds more than 1 GiB", "Split it into shorter spans.", file=path)
    return content


def decode(content: bytes) -> str:
    """Text with plain line ends and spaces, from UTF-8, UTF-16, UTF-32 or else Windows-1252.

    A wrong guess at a code page can only garble comments and names: keywords and numbers are ASCII.
    """
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32", "replace")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    elif content[:8].count(0) == 4 and b"\0\0\0\0" in (content[:8:2], content[1:8:2]):
        text = content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if not text.isascii():
        text = text.replace("\u00a0", " ").replace("\u2212", "-").replace("\ufeff", "")
    return text.rstrip("\x1a")


def require_within_limits(text: str, path: Path) -> None:
    """For formats that are read line by line."""
    if len(text) > MOST_LINES and text.count("\n") > MOST_LINES:
        raise InputError(f"has more than {MOST_LINES:,} lines", "Split it into shorter spans.", file=path)
    start = 0
    while len(text) - start > LONGEST_LINE:
        if (end := text.rfind("\n", start, start + LONGEST_LINE + 1)) < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"the line has over {LONGEST_LINE:,} characters", "Check its line ends.", file=path, line=line
            )
        start = end + 1


def read_text(path: Path) -> str:
    return decode(read_content(path))


def parse_number(text: str) -> float:
    """A finite decimal number, with E or Fortran's D. Raises ValueError with the cause."""
    if _NUMBER.fullmatch(text):
        value = float(text.replace("D", "e").replace("d", "e"))
        if math.isfinite(value):
            return value
    raise ValueError(f"{text!r} is not a number")


def is_comment(line: str) -> bool:
    """A spreadsheet's errors begin with # too, and stand where a value was lost."""
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)
