"""The length of a symbolic allele, such as <DEL>, which tells it from another at the same position."""

import re
from collections.abc import Sequence
from typing import Any

from pbwt_tunnels._model.sites import MAX_POSITION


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
