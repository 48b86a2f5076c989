"""Keeping the counts in INFO true of the calls beside them, once those are filled in or some samples are left out."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int8_3d, Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.lines import Lines


class _Counts(NamedTuple):
    """Of one record. The lists have a count of copies for each allele, with REF's first."""

    copies: list[int]
    homozygous: list[int]
    haploid: list[int]
    called: int  # samples
    samples: int

    def share(self, count: int) -> float:
        return count / max(sum(self.copies), 1)

    @property
    def minor(self) -> int:
        return sorted([0, *self.copies])[-2]


_COUNTS: dict[str, Callable[[_Counts], Sequence[float]]] = {
    "AC": lambda c: c.copies[1:],
    "AN": lambda c: [sum(c.copies)],
    "NS": lambda c: [c.called],
    "MAC": lambda c: [c.minor],
    "AC_Hom": lambda c: c.homozygous[1:],
    "AC_Hemi": lambda c: c.haploid[1:],
    "AC_Het": lambda c: [n - two - one for n, two, one in zip(*c[:3], strict=True)][1:],
    "F_MISSING": lambda c: [1 - c.called / c.samples],
}
_FREQUENCIES: dict[str, Callable[[_Counts], Sequence[float]]] = {
    "AF": lambda c: list(map(c.share, c.copies[1:])),
    "MAF": lambda c: [c.share(c.minor)],
}
"""These follow the counts where a record has any. Alone, they may be an estimate, or of another population."""

_COUNT = re.compile(f"[\t;](?:{'|'.join(_COUNTS)})=")
_ANY = re.compile(f"(?<=[\t;])({'|'.join(_COUNTS | _FREQUENCIES)})=([^;\t]*)(?=;|$)")


def with_true_counts(remarks: Lines, alleles: Lines, codes: np.ndarray) -> Lines:
    if not _COUNT.search(remarks.text.decode()):
        return remarks
    sizes = [1 if pair.endswith("\t.") else pair.count(",") + 2 for pair in alleles.strings()]
    _count(np.ascontiguousarray(codes), table := np.zeros((len(codes), 3 * max(2, *sizes) + 1), np.int64))
    lines = remarks.strings()
    for site, (size, row) in enumerate(zip(sizes, table.tolist(), strict=True)):
        if _COUNT.search(lines[site]):
            copies, homozygous, haploid = (row[kind : 3 * size : 3] for kind in range(3))
            lines[site] = _renewed(lines[site], _Counts(copies, homozygous, haploid, row[-1], codes.shape[1]))
    return Lines.of(lines)


def _renewed(line: str, counts: _Counts) -> str:
    def renewed(found: re.Match[str]) -> str:
        values = (_COUNTS.get(found[1]) or _FREQUENCIES[found[1]])(counts)
        return f"{found[1]}={','.join(f'{n:.6g}' if isinstance(n, float) else str(n) for n in values) or '.'}"

    return _ANY.sub(renewed, line)


@kernel
def _count(codes: Int8_3d, table: Int64_2d) -> None:
    """A row has the three counts of `_Counts` for each allele, and ends with the samples that are called."""
    for site in range(len(codes)):
        row = table[site]
        for sample in range(codes.shape[1]):
            first, second = (codes[site, sample, 0] >> 1) - 1, (codes[site, sample, 1] >> 1) - 1
            row[-1] += max(first, second) >= 0
            if second >= 0:
                row[3 * second] += 1
            if first >= 0:
                row[3 * first] += 1
                row[3 * first + 1] += 2 * (first == second)
                row[3 * first + 2] += second < -1
