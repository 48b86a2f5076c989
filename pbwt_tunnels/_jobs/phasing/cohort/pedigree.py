"""Parents fix their children's phase: the father's allele comes first. A call that they cannot give is an error.

Children settle the phase of a parent that has no parents of its own.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._formats.tables.pedigree import Families
from pbwt_tunnels._intake.cohort import CohortRecords
from pbwt_tunnels._jobs.phasing.cohort.mendel import Fills, phase_parents
from pbwt_tunnels._model.contigs import Role
from pbwt_tunnels._store.query_records import RecordPiece

_STRANGER_SHARE, _STRANGER_RECORDS = 0.05, 25
"""Of the records at which either has an ALT, strangers share no allele at about one in ten."""

_MOST_NAMED = 5


class _Ways(NamedTuple):
    """bool (sites, children)."""

    is_called: np.ndarray
    straight: np.ndarray  # the father may have given the first allele, and the mother the second
    crossed: np.ndarray
    strangers: np.ndarray  # (sites, children, 2): that parent has neither allele
    telling: np.ndarray  # likewise: both are called, and one has an ALT
    is_known: np.ndarray  # likewise: that parent is called, and gave one of the alleles


class Inheritance:
    """Making one reads the records, drops any parent that they rule out, and reports the Mendel errors."""

    def __init__(self, families: Families, read: CohortRecords) -> None:
        self._families, self._roles, names = families, read.roles(), read.samples
        if not len(families.children):
            return
        errors, calls = np.zeros(len(families.children), np.int64), 0
        strangers, telling = np.zeros((2, *families.parents.shape), np.int64)
        for own in (own for own in read.records if len(self.children_on(own.name))):
            for piece, _ in own.pieces():
                ways = self._ways(own.name, piece.codes[piece.allele == 1])
                errors += (ways.is_called & ~ways.straight & ~ways.crossed).sum(axis=0)
                calls += int(ways.is_called.sum())
                strangers += ways.strangers.sum(axis=0)
                telling += ways.telling.sum(axis=0)
        ruled_out = (strangers > _STRANGER_SHARE * telling) & (strangers >= _STRANGER_RECORDS)
        self._report(names, errors, calls)
        if ruled_out.any():
            child, side = np.argwhere(ruled_out)[0]
            warn(
                "wrong-parent",
                f"{families.origin}: {names[families.parents[child, side]]!r} cannot be the parent of "
                f"{names[families.children[child]]!r}: they share no allele at {strangers[child, side]:,} records. "
                f"That parent{f' and {ruled_out.sum() - 1} more are' if ruled_out.sum() > 1 else ' is'} not used. "
                "Check the pedigree with `relatives`.",
            )
        parents = np.where(ruled_out, -1, families.parents)
        kept = (parents >= 0).any(axis=1)
        self._families = Families(families.origin, families.children[kept], parents[kept], families.is_male[kept])

    def children_on(self, contig: str) -> np.ndarray:
        return self._families.children[:0] if self._roles[contig].has_one_parent else self._families.children

    def founders_among(self, samples: np.ndarray) -> np.ndarray:
        """Those that have children, and no parent."""
        return np.setdiff1d(np.intersect1d(samples, self._families.parents), self._families.children)

    def applied(self, contig: str, pieces: Iterator[RecordPiece], lacks_phase: np.ndarray) -> Iterator[RecordPiece]:
        """A child's heterozygotes are phased if its parents leave only one way, and are otherwise unphased.

        So are those of the founders among the samples that lack phase, by what their children have from them.
        """
        if not len(children := self.children_on(contig)):
            yield from pieces
            return
        parents, founders = self._families.parents.ravel(), self.founders_among(lacks_phase)
        links = np.flatnonzero(np.isin(parents, founders))
        links = links[np.argsort(parents[links], kind="stable")]
        edges, sides = np.append(np.searchsorted(parents[links], founders), len(links)), np.zeros(len(links), np.int8)
        for piece in pieces:
            ways, codes = self._ways(contig, piece.codes), piece.codes.copy()
            first, second = (piece.codes[:, children, side] for side in (0, 1))
            is_fixed = ways.is_called & (ways.straight != ways.crossed) & (second >= 0)
            is_turned = is_fixed & ways.crossed
            codes[:, children, 0] = np.where(is_turned, second, first) & -2
            codes[:, children, 1] = np.where(second < 0, second, np.where(is_turned, first, second) & -2 | is_fixed)
            given = np.stack(_alleles(codes[:, children]), axis=2)
            is_plain = is_fixed | ways.is_called & ways.straight & (given[:, :, 0] == given[:, :, 1])
            given = (given * (is_plain[:, :, None] & ways.is_known)).reshape(len(codes), -1)
            phase_parents(codes, piece.allele, founders, edges, np.ascontiguousarray(given[:, links]), sides)
            yield piece._replace(codes=codes)

    def mend(self, contig: str, given: np.ndarray, codes: np.ndarray) -> None:
        """In completed `codes`, no allele that was filled in makes a Mendel error."""
        children, parents, is_x = self._families.children, self._families.parents, self._roles[contig] is Role.X
        if not (is_filled := (given >> 1 == 0).any(axis=2)).any():
            return
        own = codes[sites := np.flatnonzero(is_filled.any(axis=1))]
        has_fill = is_filled[sites][:, children] | (is_filled[sites][:, parents] & (parents >= 0)).any(axis=2)
        ways, fills = self._ways(contig, own), Fills(self._families, is_x)
        for site, child in np.argwhere(has_fill & ways.is_called & ~ways.straight & ~ways.crossed).tolist():
            fills.mend([children[child], *parents[child]], given[sites[site]], own[site])
        ways = self._ways(contig, own)
        rows, turned = np.nonzero(is_filled[sites][:, children] & ways.crossed & ~ways.straight)
        own[rows, children[turned]] = own[rows, children[turned], ::-1] & -2 | np.array([0, 1], np.int8)
        codes[sites] = own

    def _ways(self, contig: str, codes: np.ndarray) -> _Ways:
        families = self._families
        first, second = _alleles(codes[:, families.children])
        is_called, is_haploid = np.minimum(first, second) > 0, codes[:, families.children, 1] < 0
        gives, strangers, telling, known = [], [], [], []
        for side, parents in enumerate(families.parents.T):
            one, other = _alleles(codes[:, parents])
            is_known = (np.minimum(one, other) > 0) & (parents >= 0)
            if self._roles[contig] is not Role.X:
                is_known &= ~is_haploid
            elif side == 0:  # a son's X is his mother's, though some programs write it twice
                is_known &= ~(is_haploid | families.is_male & (first == second))
            known.append(is_known)
            gives.append([~is_known | (one == allele) | (other == allele) for allele in (first, second)])
            strangers.append(is_called & ~gives[side][0] & ~gives[side][1])
            telling.append(is_called & is_known & (np.maximum(first, second) + np.maximum(one, other) > 2))
        ways = gives[0][0] & gives[1][1], gives[0][1] & gives[1][0]
        return _Ways(is_called, *ways, *(np.stack(own, axis=2) for own in (strangers, telling, known)))

    def _report(self, names: Sequence[str], errors: np.ndarray, calls: int) -> None:
        families, worst = self._families, np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]
        text = f"{errors.sum():,} Mendel error(s) in the {calls:,} calls of {len(errors):,} child(ren)"
        if not len(worst):
            log.info("%s: %s", families.origin, text)
            return
        each = ", ".join(f"{errors[child]:,} in {names[families.children[child]]!r}" for child in worst[:_MOST_NAMED])
        more = f" and the rest in {len(worst) - _MOST_NAMED:,} more" if len(worst) > _MOST_NAMED else ""
        warn(
            "mendel-errors",
            f"{families.origin}: {text}: {each}{more}. Those calls are kept, and are phased without the parents.",
        )


def _alleles(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From 1, with 0 for a missing one. A haploid call has its allele twice."""
    first, second = codes[:, :, 0] >> 1, codes[:, :, 1] >> 1
    return first, np.where(second < 0, first, second)
