"""Lines and names from a stream, in any encoding and with any line ends."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from json import detect_encoding
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import check_limit
from pbwt_tunnels._files.streams import Stream

_BEYOND_ASCII = re.compile(rb"[\x80-\xff][\x80-\xff]*")
_ZEROS, _SHORT_LINE = bytes(1024), 2**16
_BY_WHAT_DECODES: dict[str, Any] = {
    "cp_isolation": ["utf_8", "cp1252", "latin_1"],
    **{"steps": 1, "chunk_size": 1, "threshold": np.inf, "preemptive_behaviour": False},
}
"""A name is too short to judge by how it looks."""


class Text:
    """A stream in UTF-8 or a legacy code page, with newlines for line ends.

    `longest` gives the most bytes that a line may have, from its first ones.
    """

    def __init__(self, origin: str, stream: Stream, longest: Callable[[bytes], int]) -> None:
        self._origin, self._longest, self._pieces = origin, longest, _with_newlines(stream)

    def lines(self) -> Iterator[bytes]:
        """Each with a final newline, wherever the file has one."""
        for block in self.blocks():
            for line in io.BytesIO(block.data):
                if line := line.removeprefix(codecs.BOM_UTF8) if line[-1:] == b"\n" else bare(line):
                    yield line

    def blocks(self) -> Iterator[np.ndarray]:
        """Some whole lines at a time, as read-only uint8. A last line without a newline is a block of its own."""
        parts, size = list[bytes](), 0
        for piece in self._pieces:
            if end := piece.rfind(b"\n") + 1:
                # Only the line that began earlier is copied.
                start = piece.find(b"\n") + 1 if parts else 0
                if parts:
                    self._check(parts, size + start)
                    line, parts, size = b"".join([*parts, piece[:start]]), [], 0
                    yield np.frombuffer(line, np.uint8)
                    del line
                if start < end:
                    yield np.frombuffer(piece, np.uint8)[start:end]
            if end < len(piece):
                parts.append(piece[end:])
                self._check(parts, size := size + len(parts[-1]))
        if parts:
            yield np.frombuffer(b"".join(parts), np.uint8)

    def _check(self, parts: list[bytes], size: int) -> None:
        if parts[-1].endswith(_ZEROS):
            raise InputError(f"{self._origin}: it goes on in zeros, as a copy does that has stopped. Copy it again.")
        if size > _SHORT_LINE:
            what = f"{self._origin}: the line that begins {parts[0][:30].decode(errors='replace')!r}"
            check_limit(size, self._longest(parts[0]), what, "bytes", "Check the file's format and its line ends.")


def bare(line: bytes) -> bytes:
    """Without a byte-order mark, or the mark that DOS puts at the end of a file."""
    return line.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")


def head_text(stream: Stream) -> str:
    """Its first lines, for telling its format. The last may be cut."""
    text = stream.head.decode(detect_encoding(stream.head), "replace")
    return re.sub("\r\n?", "\n", text)


def _with_newlines(stream: Stream) -> Iterator[bytes]:
    pieces = stream.pieces()
    if not (encoding := detect_encoding(stream.head)).startswith("utf-8"):  # the kernels read bytes
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    after_return = False
    for piece in pieces:
        if after_return and piece[:1] == b"\n":
            piece = piece[1:]
        after_return = piece[-1:] == b"\r"
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def decode(data: bytes) -> str:
    """A stretch at a time, since a list that was pasted together may have names in both UTF-8 and Windows-1252."""
    return data.decode() if data.isascii() else _BEYOND_ASCII.sub(lambda stretch: _as_utf8(stretch[0]), data).decode()


@lru_cache(maxsize=2**12)
def _as_utf8(data: bytes) -> bytes:
    from charset_normalizer import from_bytes

    return from_bytes(data, **_BY_WHAT_DECODES).best().output()  # type: ignore[union-attr]


def unquoted(cell: bytes) -> bytes:
    """A cell as it was before a spreadsheet wrote it."""
    return cell[1:-1].replace(b'""', b'"') if len(cell) > 1 and cell[:1] == cell[-1:] == b'"' else cell


def sample_names(cells: list[bytes]) -> list[bytes]:
    """From the cells of a #CHROM line. Quotes are part of a name, as in bcftools, unless a spreadsheet put them there.

    One does so to every cell, or to those that hold a comma or a quote.
    """
    return [unquoted(c) if cells[0][:1] == b'"' or b"," in c or b'""' in c else c for c in cells[9:]]
