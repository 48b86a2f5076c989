"""A record's *remarks* are its QUAL, FILTER and INFO. They are carried as text, from a file to its phased copy."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._formats.calls import RECORD, Calls
from pbwt_tunnels._formats.symbolic import is_deletion
from pbwt_tunnels._model.lines import Lines

_VALUE = r'(?:"(?:[^"\\]|\\.)*"|[^,"<>]*)'
_DECLARATION = re.compile(rf"##(INFO|FILTER|ALT)=<ID=([^,\"<>\s]+)((?:,\s*\w+={_VALUE})*)>")
_TYPED = re.compile(r",\s*Number=([0-9]+|[AGR.]),\s*Type=(Integer|Float|Flag|Character|String)(,|$)")
_VALUES = re.compile(rb"(?m)^[^\t]+|(=)[^;\t\n]*")
_KEY = re.compile(r"[^\s,\"<>=]+")
_ALWAYS_DECLARED = "PASS", "SVLEN", "END"


def declarations_in(meta: bytes) -> list[str]:
    """The header's lines that say what remarks and symbolic alleles mean, if they are well formed."""
    found = (
        _DECLARATION.fullmatch(decode(line).strip())
        for line in meta.split(b"\n")
        if line.startswith((b"##INFO", b"##FILTER", b"##ALT"))
    )
    sound = (line for line in found if line and (line[1] != "INFO" or _TYPED.match(line[3])))
    return [re.sub(r",IDX=[0-9]+>$", ">", line[0]) for line in sound]


def declared(line: str) -> tuple[str, str] | None:
    """The kind and the ID."""
    return (found[1], found[2]) if (found := _DECLARATION.fullmatch(line)) else None


class Declarations:
    """A header's lines, and one for each key that records use and it lacks. BCF cannot do without those."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = {declared(line): line for line in lines}

    @property
    def lines(self) -> list[str]:
        return list(self._lines.values())

    def add(self, remarks: Lines | None) -> None:
        shapes = _VALUES.sub(rb"\1", remarks.text).decode().split("\n")[:-1] if remarks else ()
        for _, filters, info in (shape.split("\t", 2) for shape in dict.fromkeys(shapes)):
            for name in filter(_is_key, filters.split(";")):
                self._lines.setdefault(("FILTER", name), f'##FILTER=<ID={name},Description="">')
            for name, equals, _ in (item.partition("=") for item in info.split(";")):
                kind = "Number=.,Type=String" if equals else "Number=0,Type=Flag"
                if _is_key(name):
                    self._lines.setdefault(("INFO", name), f'##INFO=<ID={name},{kind},Description="">')


def _is_key(name: str) -> bool:
    return name not in (".", *_ALWAYS_DECLARED) and _KEY.fullmatch(name) is not None


def with_remarks(parts: Sequence[Calls], columns: Iterable[Sequence[bytes]]) -> list[Calls]:
    """`columns` are those of each record of the piece that the calls are from."""
    lines = Lines.of([decode(b"\t".join([column.strip() or b"." for column in record])) for record in columns])
    return [replace(calls, remarks=lines.take(calls.table[:, RECORD])) for calls in parts]


def with_old_signs(remarks: Lines, alleles: Lines) -> Lines:
    """From VCF 4.4 on a deletion's SVLEN is positive. We write 4.2, where it is negative."""
    if b"SVLEN=" not in remarks.text or b"<" not in alleles.text:
        return remarks

    def signed(line: str, alts: list[str]) -> str:
        if not (found := re.search(r"(?<=[\t;]SVLEN=)[^;]*", line)) or len(values := found[0].split(",")) != len(alts):
            return line
        values = [f"-{bp}" if is_deletion(alt) and bp.isdecimal() else bp for alt, bp in zip(alts, values, strict=True)]
        return line[: found.start()] + ",".join(values) + line[found.end() :]

    alts = (pair.partition("\t")[2].split(",") for pair in alleles.strings())
    return Lines.of(list(map(signed, remarks.strings(), alts)))


def stated_ends(remarks: Lines) -> np.ndarray:
    """Each one's END, or 0."""
    ends = np.zeros(len(remarks.edges) - 1, np.int64)
    found = [(end.start(), int(end[1])) for end in re.finditer(rb"[\t;]END=([0-9]{1,12})\b", remarks.text)]
    places, values = np.array(found, np.int64).reshape(-1, 2).T
    ends[np.searchsorted(remarks.edges, places, "right") - 1] = values
    return ends
