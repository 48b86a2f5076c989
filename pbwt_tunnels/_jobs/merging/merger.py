"""Building the tiles of the joined panel, under the rules for sites that not all its parts have."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar, log
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.tables.maps import merged_maps
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._intake.queries.position_rules import OTHER_STRAND, SWAPPED
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._jobs.merging.parts import InputPanel, PartContig, check_repeats
from pbwt_tunnels._jobs.merging.union import Union, unions
from pbwt_tunnels._model.contigs import Role, pair_contigs, roles_of
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.samples import check_height
from pbwt_tunnels._model.sites import check_sites, palindromic
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.tile_writer import TileWriter

_BITS_AT_ONCE = 2**25
_FEW_SHARED = 20


class Merger:
    """`ways` has, by contig, int8 (parts, sites): as `Pairs.ways`, or -1 unless the part and an earlier one have it."""

    def __init__(self, parts: Sequence[InputPanel], request: Request, store: ByteStore) -> None:
        check_repeats([(part.origin, part.names) for part in parts])
        self._parts, self._request, self._tunnels, self._store = parts, request, request.tunnels is not False, store
        self._origin = " + ".join(part.origin for part in parts[:3]) + (" + ..." if len(parts) > 3 else "")
        self._counts, self.by_part = Counter[str](), [Counter[str]() for _ in parts]
        self._first_lacking, self.ways = "", dict[str, np.ndarray]()

    def panel(self, files: tuple[str, ...]) -> PanelData:
        table = self._paired_contigs()
        roles = roles_of(table, lambda name: all(_is_diploid(own) for own in table[name] if own))
        maps = {name: self._map(name, own) for name, own in table.items()}
        total = sum(contig.n_sites for own in table.values() for contig in own if contig)
        with bar("merging", total) as advance:
            built = [self._contig(name, roles[name], own, advance) for name, own in table.items()]
        self._report()
        contigs = [replace(contig, genetic_map=maps[contig.name]) for contig in built if contig]
        if self._request.absent == "skip" and self._counts["lacking"] == self._counts["sites"]:
            raise InputError(f"{self._origin}: no site is in all of them. Check that they are on one genome build.")
        names = [name for part in self._parts for name in part.names]
        return PanelData(self._origin, names, contigs, self._tunnels, files, self._request.rules)

    def _paired_contigs(self) -> dict[str, list[PartContig | None]]:
        """Under the first name that each is given."""
        table: dict[str, list[PartContig | None]] = {}
        for number, part in enumerate(self._parts):
            pairs = pair_contigs(part.contigs, table, aliases=True)
            for name, contig in part.contigs.items():
                table.setdefault(pairs.get(name, name), [None] * len(self._parts))[number] = contig
        return table

    def _map(self, name: str, contigs: Sequence[PartContig | None]) -> GeneticMap | None:
        maps = [(p.origin, c.genetic_map) for p, c in zip(self._parts, contigs, strict=True) if c and c.genetic_map]
        advice = "Give the one to keep with --map (genetic_map=)."
        return merged_maps(maps, name, advice) if maps and self._request.genetic_map is None else None

    def _contig(
        self, name: str, role: Role, given: Sequence[PartContig | None], advance: Callable[[int], object]
    ) -> Contig | None:
        is_of_one_sex = role is Role.Y
        own = [contig or part.without_sites(not is_of_one_sex) for part, contig in zip(self._parts, given, strict=True)]
        for part in (part for part, contig in zip(self._parts, given, strict=True) if not contig):
            if is_of_one_sex or self._request.absent == "ref":
                fate = "are left out there" if is_of_one_sex else "are read as reference all along it"
                text = f"{part.origin}: it lacks contig {name!r}, so its samples {fate}."
                warn("y-in-some-panels" if is_of_one_sex else "all-absent", text, contig=name, file=part.origin)
        heights = [contig.height for contig in own]
        check_height(height := sum(heights), self._origin)
        if not height:
            return None
        writer, step = TileWriter(self._store, height, self._tunnels), max(64, _BITS_AT_ONCE // height)
        done, ways = np.zeros(len(own), np.int64), []
        for union in unions(own, [part.has_any_order for part in self._parts]):
            marks = [
                part.doubts and part.doubts(first, first + count)
                for part, first, count in zip(own, done.tolist(), union.own, strict=True)
            ]
            has_marks, done = any(part.doubts for part in own), done + union.own
            kept = np.flatnonzero(self._kept(name, union, heights))
            for start in range(0, 0 if self._is_refused else len(kept), step):
                rows = union.joined(some := kept[start : start + step], heights)
                is_common = np.ones(len(rows), bool) & common_enough(rows, height, self._request.min_mac)
                doubts = union.joined_marks(some, heights, marks) if has_marks else None
                ways.append(union.ways_at(some[is_common]))
                check_sites(writer.n_sites + len(rows), self._origin)
                sites = union.sites if len(some) == len(union.sites) else union.sites.chosen(some)
                rows = rows if is_common.all() else rows[is_common]
                doubts = None if doubts is None else doubts[:, is_common]
                writer.add(sites.take(is_common), rows, doubts)
            advance(sum(union.own))
        if self._is_refused or not writer.n_sites:
            return None
        self.ways[name] = np.hstack(ways)
        survey, length = Survey.joined([contig.survey for contig in own]), max(contig.length for contig in own)
        return Contig(name, writer.finish(), 0, writer.n_sites, survey, length=length, doubts=writer.doubts)

    @property
    def _is_refused(self) -> bool:
        """Then the rest is only read through, to count what is lacking."""
        return self._request.absent in ("auto", "error") and self._counts["lacking"] > 0

    def _kept(self, contig: str, union: Union, heights: Sequence[int]) -> np.ndarray:
        is_palindromic = palindromic(union.sites.alleles)
        kept = ~is_palindromic if self._request.palindromic == "skip" else np.ones(len(union.sites), bool)
        lacks = (union.row_of < 0) & kept & (np.array(heights) > 0)[:, None]
        is_lacking = lacks.any(axis=0)
        self._counts.update(sites=len(kept), lacking=int(is_lacking.sum()), palindromic=int(is_palindromic.sum()))
        for counts, own, ways, row_of in zip(self.by_part, union.own, union.ways, union.row_of, strict=True):
            turned = {"swapped": ways & SWAPPED, "other strand": ways & OTHER_STRAND}
            counts.update({kind: int(np.count_nonzero(bits)) for kind, bits in turned.items()})
            counts.update(
                sites=own, shared=len(ways), palindromic=int(np.count_nonzero(is_palindromic & (row_of >= 0)))
            )
        if is_lacking.any() and not self._first_lacking:
            site = int(is_lacking.argmax())
            alleles, part = union.sites.alleles[site].replace("\t", ">")[:40], self._parts[lacks[:, site].argmax()]
            self._first_lacking = f"{part.origin}: it lacks the site {contig}:{union.sites.positions[site]} {alleles}"
        return kept & ~is_lacking if self._request.absent == "skip" else kept

    def _report(self) -> None:
        sites, lacking = self._counts["sites"], self._counts["lacking"]
        for part, counts in zip(self._parts[1:], self.by_part[1:], strict=True):
            if max(_FEW_SHARED * counts["shared"] + 1, _FEW_SHARED) <= min(counts["sites"], self.by_part[0]["sites"]):
                text = (
                    f"{part.origin}: only {counts['shared']:,} of its {counts['sites']:,} sites are in an earlier "
                    "panel. The likely cause is another genome build: lift it over first."
                )
                if self._is_refused:
                    raise InputError(f"{text} If the build is right, use --absent skip or --absent ref (absent=).")
                warn("other-build", text, file=part.origin)
        if self._is_refused:
            raise InputError(
                f"{self._first_lacking}. In all, {lacking:,} of the {sites:,} sites are not in every panel. Use "
                "--absent skip to drop them, or --absent ref to read them as reference, which suits sequenced samples "
                "(absent= in Python)."
            )
        fate = "read as reference" if self._request.absent == "ref" else "dropped"
        swapped = sum(counts["swapped"] for counts in self.by_part)
        others = f"; {lacking:,} others {fate}" if lacking else ""
        log.info("%s", f"{sites - lacking:,} sites shared, {swapped:,} swapped{others}")


def _is_diploid(contig: PartContig) -> bool:
    """Whether every sample is, as they would not be on a Y."""
    return len(contig.survey.ploidy.diploids()[0]) == len(contig.survey.ploidy.copies)
