"""Symbolic alleles: the length that tells one <DEL> from another, and those that stand for any allele."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import MAX_POSITION

ANY_OTHER = "<*>", "<NON_REF>", "<X>"
"""An ALT that stands for any that its record does not name."""


def has_alt(alleles: Lines, *alts: str) -> np.ndarray:
    """Which lines of `Calls.alleles` have one of these."""
    found = np.zeros(len(ends := alleles.edges[1:] - 1), bool)
    for text in (f"\t{alt}".encode() for alt in alts):
        if text + b"\n" in alleles.text:
            places = np.maximum(ends[:, None] - np.arange(len(text), 0, -1), 0)
            found |= alleles.array[places].view(f"S{len(text)}")[:, 0] == text
    return found


def is_any_other(alleles: Lines) -> np.ndarray:
    return has_alt(alleles, *ANY_OTHER)


def is_deletion(alt: str) -> bool:
    return alt.upper().startswith(("<DEL", "<CN0>"))


def block_span(position: int, ref: str, alts: Sequence[str], end: Any) -> int:
    """The bases of a gVCF's reference block, or 0 for any other record."""
    span = max(len(ref), _numbers(end)[0] - position + 1)
    return span if (len(alts) == 1 and alts[0] in ANY_OTHER) or (not alts and span > len(ref)) else 0


def symbolic_lengths(position: int, alts: Sequence[str], svlen: Any, end: Any) -> list[int]:
    """For each ALT, in bp: by its SVLEN, or else by the record's END. It is 0 if neither says, or for a plain ALT.

    The two fields may be numbers, tuples or text. A search needs neither, so no fault in them is an error.
    """
    given, ends = _numbers(svlen), _numbers(end)
    by_end = max(0, ends[0] - position) if len(ends) == 1 else 0
    if len(given) != len(alts):
        given = (given if len(given) == 1 else [0]) * len(alts)
    return [  # an insertion's END says nothing of its length
        (abs(length) or by_end * (alt[:4].upper() != "<INS")) * alt.startswith("<")
        for alt, length in zip(alts, given, strict=True)
    ]


def info_field(info: bytes, key: bytes) -> str | None:
    """A value from the INFO column of a text VCF."""
    found = re.search(rb"(?:^|;) *" + key + rb"=([^;]*)", info)
    return found[1].decode("latin-1") if found else None


def _numbers(field: Any) -> list[int]:
    values = field.split(",") if isinstance(field, str) else field if isinstance(field, tuple) else [field]
    found = (re.fullmatch(r" *([-+]?[0-9]{1,13})(\.0*)? *", str(value)) for value in values)
    return [int(number[1]) if number and abs(int(number[1])) <= MAX_POSITION else 0 for number in found]
