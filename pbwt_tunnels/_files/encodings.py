"""Lines and names from a stream, in any encoding and with any line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.streams import Stream


class Text:
    """A stream in UTF-8 or a legacy code page, with newlines for line ends. Take lines from it, and then blocks."""

    def __init__(self, stream: Stream) -> None:
        self._pieces, self._held = _with_newlines(stream), io.BytesIO()

    def lines(self) -> Iterator[bytes]:
        """Each with a final newline, wherever the file has one."""
        parts: list[bytes] = []
        while True:
            parts.append(self._held.readline())
            if parts[-1][-1:] == b"\n":
                yield b"".join(parts).removeprefix(codecs.BOM_UTF8)
                parts.clear()
            elif (piece := next(self._pieces, None)) is None:
                break
            else:
                self._held = io.BytesIO(piece)
        if last := bare(b"".join(parts)):
            yield last

    def blocks(self) -> Iterator[np.ndarray]:
        """Some whole lines at a time, as read-only uint8. A last line without a newline is a block of its own."""
        parts: list[bytes] = []
        for piece in chain([self._held.read()], self._pieces):
            if end := piece.rfind(b"\n") + 1:
                # Only the line that began earlier is copied.
                start = piece.find(b"\n") + 1 if parts else 0
                if parts:
                    yield np.frombuffer(b"".join([*parts, piece[:start]]), np.uint8)
                if start < end:
                    yield np.frombuffer(piece, np.uint8)[start:end]
                parts.clear()
            if end < len(piece):
                parts.append(piece[end:])
        if parts:
            yield np.frombuffer(b"".join(parts), np.uint8)


def bare(line: bytes) -> bytes:
    """Without a byte-order mark, or the mark that DOS puts at the end of a file."""
    return line.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")


def head_text(stream: Stream) -> str:
    """Its first lines, for telling its format. The last may be cut."""
    text = stream.head.decode(_wide_encoding(stream.head) or "utf-8-sig", "replace")
    return re.sub("\r\n?", "\n", text)


def _with_newlines(stream: Stream) -> Iterator[bytes]:
    pieces = stream.pieces()
    if encoding := _wide_encoding(stream.head):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    after_return = False
    for piece in pieces:
        if after_return and piece[:1] == b"\n":
            piece = piece[1:]
        after_return = piece[-1:] == b"\r"
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 4 and all(head[0:4:2]) and not any(head[1:4:2]):
        return "utf-16-le"
    if len(head) >= 4 and all(head[1:4:2]) and not any(head[0:4:2]):
        return "utf-16-be"
    return None


def decode(text: bytes) -> str:
    """Text that is not UTF-8 is taken as Windows-1252, which holds Latin-1's letters."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return text.decode(encoding)
        except UnicodeDecodeError:
            continue
    return text.decode("latin-1")


def unquoted(cell: bytes) -> bytes:
    """A cell as it was before a spreadsheet wrote it."""
    return cell[1:-1].replace(b'""', b'"') if len(cell) > 1 and cell[:1] == cell[-1:] == b'"' else cell


def cells_of(line: bytes, width: int) -> list[bytes]:
    """Of a table that is parted by white space. Where tabs part just so many, a cell may be empty or hold a space."""
    cells = line.split()
    if len(cells) != width <= line.count(b"\t") + 1 and len(by_tabs := line.strip().split(b"\t")) == width:
        cells = list(map(bytes.strip, by_tabs))
    return list(map(unquoted, cells)) if b'"' in line else cells


def sample_names(cells: list[bytes]) -> list[bytes]:
    """From the cells of a #CHROM line. Quotes are part of a name, as in bcftools, unless a spreadsheet put them there.

    One does so to every cell, or to those that hold a comma or a quote.
    """
    return [unquoted(c) if cells[0][:1] == b'"' or b"," in c or b'""' in c else c for c in cells[9:]]


def decode_names(names: list[bytes], origin: str) -> list[str]:
    """Sample names, with a warning if their code page had to be assumed."""
    texts = [decode(name) for name in names]
    if guessed := [text for text, name in zip(texts, names, strict=True) if text.encode() != name]:
        warn(
            "name-encoding",
            f"{origin}: {len(guessed):,} sample name(s) are not UTF-8 and were read as Windows-1252, such as "
            f"{guessed[0]!r}. If that is wrong, convert the file with `iconv`.",
            file=origin,
        )
    return texts
