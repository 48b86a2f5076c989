"""Reading named sequences: FASTA, FASTQ, or one on each line."""

import codecs
import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.limits import MAX_LINE, MAX_NAME, MAX_TABLE_LINE, check_limit, check_name
from pbwt_tunnels._files.encodings import Text, bare, decode, head_text, unquoted
from pbwt_tunnels._files.streams import PathLike, Stream, is_regular, name_of, open_input, truncated
from pbwt_tunnels.text._file import kind_of_index
from pbwt_tunnels.text._suffixes import MAX_ROWS

Record = tuple[str, str]
"""A name and a sequence."""
_Lines = Iterator[tuple[int, bytes]]

NOT_TOLD_APART = "All are indexed, but their names will not tell them apart."
_COMMENTS = b"#", b";"
_NOT_A_LETTER = re.compile(rb"[^A-Za-z*.-]")
_NOT_TEXT = re.compile(rb"[^ -~]|\$")


def refuse_an_index(origin: str, stream: Stream, need: str) -> None:
    if kind := kind_of_index(stream.head):
        raise InputError(f"{origin}: this is {kind}, where {need}")


def read_fasta(stream: Stream, path: PathLike) -> tuple[tuple[str, ...], list[str]]:
    """The names, and the sequences in upper case and without gaps."""
    origin = name_of(path)
    refuse_an_index(origin, stream, "a FASTA file is needed. Give the sequences themselves.")
    if is_regular(path):
        _check_size(path)
    parser = _Parser(origin, stream, "sequences", letters_only=True)
    if parser.first[:1] != b">":
        remedy = "Put a line such as >name before each sequence."
        if parser.first[:1] == b"@":
            remedy = "If it is FASTQ, convert it, as with `seqtk seq -a`."
        elif parser.first[:2] in (b"H\t", b"S\t"):
            remedy = "If it is GFA, use TextIndex.from_gfa."
        elif parser.first.startswith(b"GBZ "):
            remedy = "If it is GBZ, convert it to GFA with `vg convert -f`."
        raise parser.error(parser.first_number, f"this is not FASTA, whose first line begins with '>'. {remedy}")
    records = []
    with progress.reading_bar("reading", [os.fspath(path)], " sequences") as advance:
        for name, sequence in parser.fasta():
            records.append((name, _without_gaps(origin, name, sequence.upper())))
            advance(1)
    if not any(sequence for _, sequence in records):
        raise InputError(f"{origin}: there are only names, and no sequence. Check the command that made the file.")

    def warn_of(code: str, names: list[str], what: str, effect: str) -> None:
        if names:
            warn(code, f"{origin}: {len(names):,} {what}, such as {names[0]!r}. {effect}")

    repeated = [name for name, times in Counter(name for name, _ in records).items() if times > 1]
    empty = [name for name, sequence in records if not sequence]
    warn_of("repeated-names", repeated, "name(s) are used more than once", NOT_TOLD_APART)
    warn_of("empty-sequence", empty, "sequence(s) are empty", "They are kept, and match nothing.")
    return tuple(name for name, _ in records), [sequence for _, sequence in records]


def _check_size(path: PathLike) -> None:
    """Before any of it is held."""
    letters, advice = 0, "Split the sequences over several indexes. For human genomes, use ropebwt3."
    with open_input(path) as stream:
        for piece in stream.pieces():
            letters += int(np.count_nonzero(np.frombuffer(piece, np.uint8) >= ord("A")))
            check_limit(letters, MAX_ROWS, f"{name_of(path)}: its length", "letters", advice)


def _without_gaps(origin: str, name: str, sequence: str) -> str:
    if 2 * sequence.count(".") > len(sequence):
        raise InputError(
            f"{origin}: {name!r} is mostly dots, which may be gaps of an alignment, or the first sequence's letters. "
            "Save it with every letter written out, and dashes for gaps."
        )
    return sequence.replace("-", "").replace(".", "")


def read_patterns(path: PathLike, letters_only: bool) -> Iterator[Record]:
    """Each pattern as it is written. Without `letters_only`, one may hold any printable ASCII character but `$`."""
    origin = name_of(path)
    with open_input(path) as stream:
        refuse_an_index(origin, stream, "patterns are needed. Give the patterns last.")
        parser = _Parser(origin, stream, "patterns", letters_only)
        yield from {b">": parser.fasta, b"@": parser.fastq}.get(parser.first[:1], parser.one_on_each_line)()


class _Parser:
    """`first` is the first line that is neither blank nor a comment, and tells the format."""

    def __init__(self, origin: str, stream: Stream, noun: str, letters_only: bool) -> None:
        self._origin, self._letters_only = origin, letters_only
        longest = MAX_ROWS if noun == "sequences" and head_text(stream).lstrip()[:1] in ">;#" else MAX_LINE
        blocks = Text(origin, stream, lambda start: MAX_TABLE_LINE if start[:1] in b">#" else longest).blocks()
        lines = enumerate(chain.from_iterable(_split(decode(block.tobytes()).encode()) for block in blocks), 1)
        for number, line in lines:
            if line.strip() and not line.startswith(_COMMENTS):
                self.first_number, self.first = number, line.lstrip()
                self._lines: _Lines = chain([(number, line)], lines)
                return
        raise InputError(f"{origin}: there are no {noun} in the file. Check the command that made it.")

    def error(self, number: int, message: str) -> InputError:
        return InputError(f"{self._origin}, line {number:,}: {message}")

    def one_on_each_line(self) -> Iterator[Record]:
        for number, line in self._lines:
            if not line.isalpha():
                if line.startswith(_COMMENTS) or not line.strip():
                    continue
                advice = "Put one pattern on each line and nothing else, or name them in FASTA."
                line = self._checked(number, unquoted(line.strip()) if self._letters_only else line, advice)
            pattern = line.decode()
            yield pattern, pattern

    def fasta(self) -> Iterator[Record]:
        name, parts = self._name(*next(self._lines)), []
        for number, line in self._lines:
            if line.isalpha():
                parts.append(line)
            elif line.lstrip()[:1] == b">":
                yield name, b"".join(parts).decode()
                name, parts = self._name(number, line), []
            elif not line.startswith(_COMMENTS):
                parts.append(self._sequence(number, line))
        yield name, b"".join(parts).decode()

    def fastq(self) -> Iterator[Record]:
        """Qualities may begin with any character, so they are told by their length alone."""
        for header, line in self._lines:
            if line.lstrip()[:1] != b"@":
                if not line.strip():
                    continue
                raise self.error(header, "a FASTQ record should begin here, with '@'. Check the record before it.")
            name, parts = self._name(header, line), []
            for number, line in self._lines:
                if line[:1] == b"+":
                    break
                parts.append(line if line.isalpha() else self._sequence(number, line))
            else:
                raise truncated(self._origin, f"the FASTQ record at line {header:,} has no '+' line")
            due = len(sequence := b"".join(parts))
            while due > 0 and (qualities := next(self._lines, None)):
                due -= len(qualities[1].strip())
            if due > 0:
                raise truncated(self._origin, f"the FASTQ record at line {header:,} has too few qualities")
            if due < 0:
                raise self.error(header, f"{name!r} does not have one quality for each base. Make the file again.")
            yield name, sequence.decode()

    def _name(self, number: int, line: bytes) -> str:
        if not (words := line.lstrip()[1:].split(None, 1)):
            raise self.error(number, f"no name follows the {line.strip().decode()!r}. Give each sequence a name.")
        if len(words[0]) > MAX_NAME:
            check_name(words[0].decode(), "name", f"{self._origin}, line {number:,}")
        return words[0].decode()

    def _sequence(self, number: int, line: bytes) -> bytes:
        advice = "Remove it, or write N for an unknown base."
        if b">" in line or b"@" in line:
            advice = "If a name begins there, the record before it is cut short or lacks its last line end."
        return self._checked(number, b"".join(line.split()) if self._letters_only else line, advice)

    def _checked(self, number: int, line: bytes, advice: str) -> bytes:
        if found := (_NOT_A_LETTER if self._letters_only else _NOT_TEXT).search(line):
            character, before = line[found.start() :].decode(errors="replace")[0], line[: found.start()][-12:].decode()
            place = f"after {before!r}" if before else "at the start of the line"
            raise self.error(number, f"{character!r}, {place}, cannot be part of a sequence. {advice}")
        return line


def _split(block: bytes) -> list[bytes]:
    """The lines, without the marks that stand at the ends of files that were joined."""
    lines = block.splitlines()
    return list(map(bare, lines)) if codecs.BOM_UTF8[:1] in block or b"\x1a" in block else lines
