"""Lines and names from a stream, in any encoding and with any line ends."""

import codecs
import io
import warnings
from collections.abc import Iterator

from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._files.streams import Stream


def text_lines(stream: Stream) -> Iterator[bytes]:
    """Lines in UTF-8 or a legacy code page, with a final newline wherever the file has one."""
    pieces = stream.pieces()
    if encoding := _wide_encoding(stream.head):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    parts: list[bytes] = []
    after_return = False
    for piece in pieces:
        if after_return and piece[:1] == b"\n":
            piece = piece[1:]
        after_return = piece[-1:] == b"\r"
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        for line in io.BytesIO(piece):
            parts.append(line)
            if line[-1] == 10:
                yield b"".join(parts).removeprefix(codecs.BOM_UTF8)
                parts.clear()
    if last := b"".join(parts).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"):
        yield last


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


def decode_names(names: list[bytes], origin: str) -> list[str]:
    """Sample names, with a warning if their code page had to be assumed."""
    texts = [decode(name) for name in names]
    if guessed := [text for text, name in zip(texts, names, strict=True) if text.encode() != name]:
        warnings.warn(
            f"{origin}: {len(guessed):,} sample name(s) are not UTF-8 and were read as Windows-1252, such as "
            f"{guessed[0]!r}. If that is wrong, convert the file with `iconv`.",
            InputWarning,
            stacklevel=2,
        )
    return texts
