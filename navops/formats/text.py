"""The one place where an input file is opened, unzipped and decoded."""

import bz2
import codecs
import hashlib
import lzma
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from navops.core.errors import InputError

LARGEST_FILE_BYTES, LONGEST_LINE, MOST_LINES = 2**30, 100_000, 20_000_000
HEAD_BYTES, PIECE_BYTES = 2**18, 2**24
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])(?!\w)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_ZIPS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", igzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\0": ("xz", lzma.open),
}
_FAULTS: Any = OSError, EOFError, ValueError, isal_zlib.error, lzma.LZMAError


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("navops-1252", _as_windows_1252)


def _encoding(head: bytes) -> tuple[str, str]:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32", "replace"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16", "replace"
    if head[:8].count(0) == 4 and b"\0\0\0\0" in (head[:8:2], head[1:8:2]):
        return "utf-16-be" if head[0] == 0 else "utf-16-le", "replace"
    return "utf-8", "navops-1252"


def _plain(text: str) -> str:
    if "\r" in text:
        text = re.sub(r"(?<!\r)\r++\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\u00a0", " ").replace("\u2212", "-").replace("\ufeff", "")
    return text


def decode(content: bytes) -> str:
    """Text with plain line ends and spaces, from UTF-8, UTF-16, UTF-32 or else Windows-1252.

    A wrong guess at a code page can only garble comments and names: keywords and numbers are ASCII.
    """
    return _plain(content.decode(*_encoding(content))).rstrip("\x1a")


@dataclass(frozen=True)
class Source:
    """A file, unzipped if it is compressed. Messages call it `path`, though it may be `kept` elsewhere."""

    path: Path
    kept: Path | None = None
    _held: list[bytes] = field(default_factory=list, init=False, repr=False, compare=False)

    def _blocks(self, size: int) -> Iterator[bytes]:
        zipped, total = "", 0
        try:
            with (self.kept or self.path).open("rb") as file:
                magic = file.peek(8)
                zipped, unzip = next((one for mark, one in _ZIPS.items() if magic.startswith(mark)), ("", None))
                stream = unzip(file) if unzip else file
                while block := stream.read(size):
                    if (total := total + len(block)) > LARGEST_FILE_BYTES:
                        raise InputError("holds more than 1 GiB", "Split it into shorter spans.", file=self.path)
                    yield block
        except _FAULTS as error:
            if zipped and not getattr(error, "errno", None):
                cause = f"the {zipped} data are damaged or cut short ({error})"
                raise InputError(cause, "Deliver the file again.", file=self.path) from None
            cause = f"cannot be read: {getattr(error, 'strerror', error)}"
            raise InputError(cause, "Check the path and its permissions.", file=self.path) from None

    def blocks(self) -> Iterator[bytes]:
        if len(self.head) < HEAD_BYTES:
            return iter([self.head])
        return iter(self._held[:]) if self._held else self._blocks(PIECE_BYTES)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Within this, a file of one piece is read and unzipped only once."""
        if len(block := next(blocks := self.blocks(), b"")) < PIECE_BYTES and not next(blocks, b""):
            self._held[:] = [block]
        try:
            yield
        finally:
            self._held.clear()

    def first(self, count: int) -> bytes:
        return next(self._blocks(count), b"")

    @cached_property
    def head(self) -> bytes:
        return self.first(HEAD_BYTES)

    def digest(self) -> str:
        found = hashlib.sha256()
        for block in self.blocks():
            found.update(block)
        return found.hexdigest()

    def content(self) -> bytes:
        return b"".join(self.blocks())

    def pieces(self) -> Iterator[str]:
        """The decoded text. A piece ends at a line end, unless it is the last or its line is over the limit."""
        encoding, errors = _encoding(self.head)
        decoder, rest = codecs.getincrementaldecoder(encoding)(errors), ""
        for block in self.blocks():
            text = rest + decoder.decode(block)
            if len(block) < PIECE_BYTES:
                rest = text
                break
            end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1 or len(text)
            text, rest = text[:end], text[end:]
            yield _plain(text)
        if last := _plain(rest + decoder.decode(b"", True)).rstrip("\x1a"):
            yield last


Text = str | Source
"""Decoded text, or a file that is decoded a piece at a time."""


def pieces_of(text: Text) -> Iterable[str]:
    return [text] if isinstance(text, str) else text.pieces()


def head_of(text: Text) -> str:
    return text[:HEAD_BYTES] if isinstance(text, str) else decode(text.head)


def read_content(path: Path) -> bytes:
    return Source(path).content()


def read_text(path: Path) -> str:
    return "".join(Source(path).pieces())


def require_within_limits(text: str, path: Path, first_line: int = 1) -> None:
    """For formats that are read line by line."""
    if first_line + len(text) > MOST_LINES and first_line + text.count("\n") > MOST_LINES + 1:
        raise InputError(f"has more than {MOST_LINES:,} lines", "Split it into shorter spans.", file=path)
    start = 0
    while len(text) - start > LONGEST_LINE:
        if (end := text.rfind("\n", start, start + LONGEST_LINE + 1)) < 0:
            line = first_line + text.count("\n", 0, start)
            raise InputError(
                f"the line has over {LONGEST_LINE:,} characters", "Check its line ends.", file=path, line=line
            )
        start = end + 1


def numbered_pieces(text: Text, path: Path) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first."""
    number, before = 1, ""
    for piece in pieces_of(text):
        number, before = number + before.count("\n"), piece
        require_within_limits(piece, path, number)
        yield number, piece


def numbered_lines(text: Text, path: Path) -> Iterator[tuple[int, str]]:
    for number, piece in numbered_pieces(text, path):
        yield from enumerate(piece.removesuffix("\n").split("\n"), number)


def tail_of(text: Text) -> str:
    tail = ""
    for piece in pieces_of(text):
        tail = (tail + piece[-1000:])[-1000:]
    return tail


def ends_inside_a_number(text: Text) -> bool:
    """Whether the last line is unended, and ends in fewer digits than those before; far fewer, if they vary."""
    numbers = [re.search(r"[-+.\d][-+.\dEeDd]*$", line) for line in tail_of(text).split("\n")[-3:]]
    decimals = [len(found[0].partition(".")[2]) for found in numbers if found]
    return len(decimals) == 3 and decimals[2] < min(decimals[:2]) - 3 * (decimals[0] != decimals[1])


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
