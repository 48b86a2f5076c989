"""The fields that are written for each sample."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int64_2d, UInt8

NO_NUMBER, NO_MORE = -1, -2
"""In place of a number: it is missing, or the field has ended, as for a haploid sample."""

ANCESTRIES = "AN1", "AN2"
KEY, COUNT, UNIT = range(3)


class _Field(NamedTuple):
    number: str
    size: int  # for a diploid sample and one ALT
    unit: int  # 100 for a float in hundredths, and 1 for an integer
    description: str


_FIELDS = {
    "DS": _Field("A", 1, 100, "Expected number of ALT alleles"),
    "GP": _Field("G", 3, 100, "Chance of each genotype"),
    "HDS": _Field(".", 2, 100, "Chance of ALT on each haplotype"),
    "AN1": _Field("1", 1, 1, "Ancestry of the first haplotype"),
    "AN2": _Field("1", 1, 1, "Ancestry of the second haplotype"),
}


class FormatLayout(NamedTuple):
    """GT and DS, which nearly every file has, are written from arrays of their own. The others are plain numbers."""

    names: UInt8  # the FORMAT column, between tabs
    has_calls: bool
    dosage_key: int  # in a BCF's header; 0 without DS
    others: Int64_2d  # (fields, 3): each one's KEY, COUNT and UNIT

    @classmethod
    def of(cls, names: Sequence[str], first_key: int) -> "FormatLayout":
        """Any GT comes first, and then any DS. `first_key` is that of the first of `header_lines`."""
        keys = {name: first_key + place for place, name in enumerate(name for name in names if name != "GT")}
        others = [(key, _FIELDS[name].size, _FIELDS[name].unit) for name, key in keys.items() if name != "DS"]
        text = np.frombuffer((f"\t{':'.join(names)}\t" if names else "\t").encode(), np.uint8)
        return cls(text, "GT" in names, keys.get("DS", 0), np.array(others, np.int64).reshape(-1, 3))


def header_lines(names: Sequence[str]) -> list[str]:
    return [
        f"##FORMAT=<ID={name},Number={field.number},Type={'Integer' if field.unit == 1 else 'Float'},"
        f'Description="{field.description}">'
        for name, field in ((name, _FIELDS[name]) for name in names if name != "GT")
    ]


def number_columns(names: Sequence[str]) -> list[tuple[str, int, int]]:
    """Each of the `others`, with its first column among the numbers and how many it has."""
    others = [name for name in names if name not in ("GT", "DS")]
    counts = [_FIELDS[name].size for name in others]
    return list(zip(others, accumulate(counts, initial=0), counts, strict=False))
