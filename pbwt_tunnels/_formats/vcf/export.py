"""Writing a panel as VCF or BCF."""

from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.writer import Header, write_vcf
from pbwt_tunnels._kernels.bits import unpack_rows
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData


def export_panel(data: PanelData, path: PathLike, sites_only: bool, write_index: bool) -> None:
    names = [contig.name for contig in data.contigs]
    header = Header(data.samples.names, names, ("GT",), data.origin, data.files, data.lengths({}))
    if sites_only:
        header = header._replace(samples=(), fields=())
    write_vcf(header, _sites(data) if sites_only else _chunks(data), path, Workers(), write_index)


def _sites(data: PanelData) -> Iterator[Chunk]:
    for contig in data.contigs:
        yield from (Chunk(contig.name, sites, np.empty((len(sites), 0, 1), np.int8)) for sites in contig.sites())


def _chunks(data: PanelData) -> Iterator[Chunk]:
    with bar("exporting", data.n_sites) as advance:
        for contig in data.contigs:
            for sites, rows, _ in contig.records(np.arange(contig.height)):
                alleles = unpack_rows(rows, contig.height).view(np.int8)
                yield Chunk(contig.name, sites, as_codes(contig, contig.ploidy, sites.positions, alleles))
                advance(len(rows))


def as_codes(contig: Contig, ploidy: Ploidy, positions: np.ndarray, alleles: np.ndarray, width: int = 1) -> np.ndarray:
    """int8 (sites, samples, at least `width`), as in BCF. `alleles` are those of the haplotypes that have calls."""
    codes = _codes(ploidy, alleles, max(width, int(ploidy.copies.max())))
    if len(ploidy.changes):
        _cut_calls(codes, contig, positions)
    return codes


def _cut_calls(codes: np.ndarray, contig: Contig, positions: np.ndarray) -> None:
    """To the ploidy that they came with.

    That is kept by position, so a call that shares one keeps differing alleles.
    """
    is_extra = np.arange(codes.shape[2]) >= contig.ploidy.at(positions)[:, :, None]
    is_alone = np.diff(np.searchsorted(contig.positions, positions[:, None] + [0, 1]))[:, :, None] == 1
    is_copy = (codes < 0) | (codes >> 1 == codes[:, :, :1] >> 1) | ~is_extra
    codes[is_extra & (is_alone | is_copy.all(axis=2, keepdims=True))] = NO_ALLELE


def _codes(ploidy: Ploidy, alleles: np.ndarray, width: int) -> np.ndarray:
    if len(ploidy.absent):
        alleles = np.insert(alleles, ploidy.absent - np.arange(len(ploidy.absent)), -1, axis=1)
    samples = len(ploidy.copies)
    used = np.flatnonzero(np.arange(width) < ploidy.copies[:, None])
    codes = 2 * alleles + 2 + (used % width > 0)
    if len(used) < samples * width:
        codes, called = np.full((len(alleles), samples * width), NO_ALLELE, np.int8), codes
        codes[:, used] = called
    return codes.reshape(len(alleles), samples, width)
