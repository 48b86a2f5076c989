"""A record's *remarks* are its QUAL, FILTER and INFO. They are carried as text, from a file to its phased copy."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pbwt_tunnels._base.limits import check_alts
from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, RECORD, TARGET, Calls
from pbwt_tunnels._formats.symbolic import is_deletion
from pbwt_tunnels._model.lines import Lines

_FIELD = re.compile(r'\s*(\w+)\s*=("(?:[^"\\]|\\.)*"|\[[^][]*\]|[^,"]*)(?:,|$)')
_NUMBER, _TYPES = r"[0-9]{1,9}|[AGR.]", ("Integer", "Float", "Flag", "Character", "String")
_FIRST_FIELDS = "ID", "Number", "Type", "Description"
_VALUES = re.compile(rb"(?m)^[^\t]+|(?<==)[^;\t\n]+")
_ODD_KEY = re.compile(r"[\t;][^=;\t\n<>,[]*[<>,[][^=;\t\n]*")
_AS_KEY = {ord(mark): f"%{ord(mark):X}" for mark in "<>,["}
"""htslib cannot read a filter such as QD<2. VCF's own way to write such a mark is by its number."""

_ALWAYS_DECLARED = ("FILTER", "PASS"), ("INFO", "SVLEN"), ("INFO", "END")


def declarations_in(meta: bytes) -> list[str]:
    """The header's lines that say what remarks and symbolic alleles mean, if they are sound, in the usual order."""
    lines = []
    for line in re.findall(rb"(?m)^##(?:INFO|FILTER|ALT)=.*", meta):
        kind, fields = _parsed(decode(line).strip())
        is_typed = re.fullmatch(_NUMBER, fields.get("Number", "")) and fields.get("Type") in _TYPES
        if re.fullmatch(r'[^"]+', fields.get("ID", "")) and (kind != "INFO" or is_typed):
            fields["ID"] = fields["ID"].translate(_AS_KEY)
            fields["Description"] = re.sub('^(?!")(.*)', r'"\1"', fields.get("Description", ""))
            fields = {key: fields[key] for key in (*_FIRST_FIELDS, *fields) if key in fields and key != "IDX"}
            lines.append(f"##{kind}=<{','.join(f'{key}={value}' for key, value in fields.items())}>")
    return lines


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    """Its kind and its fields, or neither."""
    if not (found := re.fullmatch("##(INFO|FILTER|ALT)=<(.+)>", line)):
        return "", {}
    kind, text, fields, place = found[1], found[2], {}, 0
    while field := _FIELD.match(text, place):
        fields[field[1]], place = field[2].strip(), field.end()
    return (kind, fields) if place == len(text) and "ID" in fields else ("", {})


def declared(line: str) -> tuple[str, str] | None:
    """The kind and the ID."""
    kind, fields = _parsed(line)
    return (kind, fields["ID"]) if kind else None


def info_numbers(lines: Iterable[str]) -> dict[str, str]:
    """How many values each key has."""
    return {fields["ID"]: fields["Number"] for kind, fields in map(_parsed, lines) if kind == "INFO"}


class Declarations:
    """A header's lines, and one for each key that records use and it lacks. BCF cannot do without those."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines = {declared(line): line for line in lines}

    @property
    def lines(self) -> list[str]:
        return list(self._lines.values())

    def add(self, remarks: Lines | None) -> None:
        shapes = _VALUES.sub(b"", remarks.text).decode().split("\n")[:-1] if remarks else ()
        for _, filters, info in (shape.split("\t", 2) for shape in dict.fromkeys(shapes)):
            for name in filters.split(";"):
                self._declare("FILTER", name, "")
            for name, equals, _ in (item.partition("=") for item in info.split(";")):
                self._declare("INFO", name, "Number=.,Type=String," if equals else "Number=0,Type=Flag,")

    def _declare(self, kind: str, name: str, fields: str) -> None:
        if name not in ("", ".") and (kind, name) not in _ALWAYS_DECLARED:
            self._lines.setdefault((kind, name), f'##{kind}=<ID={name},{fields}Description="">')


def with_remarks(origin: str, parts: Sequence[Calls], columns: Iterable[Sequence[bytes]]) -> list[Calls]:
    """`columns` are those of each record of the piece that the calls are from."""
    tidied = cache(lambda record: decode(b"\t".join([column.strip(b"; \n") or b"." for column in record])))
    texts = list(map(tidied, map(tuple, columns)))
    numbers = [calls.table[:, RECORD].copy() for calls in parts]
    for calls, own in zip(parts, numbers, strict=True):
        for site in np.flatnonzero((calls.table[:, ALTS] > 1) & (calls.table[:, TARGET] == 1)).tolist():
            count, record = calls.table[site, [ALTS, RECORD]].tolist()
            if count <= MAX_ALTS:
                check_alts(count, len(texts[record]), calls.place(origin, site))
                continue
            sites = np.flatnonzero(calls.table[:, RECORD] == record)
            own[sites] = len(texts) + calls.table[sites, TARGET] - 1
            texts += _for_each_alt(texts[record], count, calls.place(origin, site))
    lines = Lines(_ODD_KEY.sub(lambda key: key[0].translate(_AS_KEY), "\n".join([*texts, ""])).encode())
    return [replace(calls, remarks=lines.take(own)) for calls, own in zip(parts, numbers, strict=True)]


def _for_each_alt(remarks: str, count: int, place: str) -> list[str]:
    """Of a record that has so many that it will be split. The number of a key's values then tells what they are for."""
    start, _, info = remarks.rpartition("\t")
    items, size = list[list[str]](), len(start)
    for item in info.split(";"):
        key, _, text = item.partition("=")
        if len(values := text.split(",")) == count:
            items.append([f"{key}={value}" for value in values])
        elif len(values) == count + 1:
            items.append([f"{key}={values[0]},{value}" for value in values[1:]])
        elif len(values) == (count + 1) * (count + 2) // 2:
            lows = ((alt * (alt + 1) // 2, alt) for alt in range(1, count + 1))
            items.append([f"{key}={values[0]},{values[low]},{values[low + alt]}" for low, alt in lows])
        else:
            items.append([item] * count)
        check_alts(count, size := size + len(items[-1][0]) + 8, place)
    return [f"{start}\t{';'.join(own)}" for own in zip(*items, strict=True)]


def without_info(remarks: Lines) -> Lines:
    return Lines(re.sub(rb"\t[^\t\n]*\n", b"\t.\n", remarks.text))


def without_last_alt(remarks: Lines, chosen: np.ndarray, numbers: Mapping[str, str]) -> Lines:
    """Where a record has lost that, as a gVCF's does its allele for any other."""

    def shortened(item: str) -> str:
        number = numbers.get(item.partition("=")[0])
        return item.rpartition(",")[0] if number in ("A", "R") else "" if number == "G" else item

    lines = remarks.strings()
    for site in np.flatnonzero(chosen).tolist():
        start, _, info = lines[site].rpartition("\t")
        lines[site] = f"{start}\t{';'.join(filter(None, map(shortened, info.split(';')))) or '.'}"
    return Lines.of(lines)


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
