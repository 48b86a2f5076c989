"""A tskit tree sequence as a file of genotypes: the sites and samples that its `write_vcf` would give."""

from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._base.errors import InputError, import_extra, reraise_unless_damage
from pbwt_tunnels._files.streams import Stream, name_of
from pbwt_tunnels._formats.calls import Calls, Meta, Reading
from pbwt_tunnels._formats.records import PAD, Records, record_calls, records_at_once, texts, wanted_parts
from pbwt_tunnels._model.samples import check_names


class TreesFile:
    """The trees are held whole, as tskit needs, and the genotypes a few sites at a time."""

    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin, self._reading, self._tskit = name_of(path), reading, import_extra("tskit", "trees")
        with stream.on_disk() as file:
            try:
                self._trees = self._tskit.load(file)
            except Exception as error:  # tskit's errors have no common base
                reraise_unless_damage(error)
                raise InputError(
                    f"{self.origin}: tskit cannot load it ({str(error) or 'it stops short'}). Copy or make it again."
                ) from None
        try:
            self._model = self._trees.map_to_vcf_model()
        except ValueError as error:
            raise InputError(
                f"{self.origin}: its nodes cannot be made samples ({error}). Write a VCF with tskit's `write_vcf`."
            ) from None
        has_nodes = (self._model.individuals_nodes >= 0).any(axis=1)
        self._nodes = self._model.individuals_nodes[has_nodes]
        self.samples = [str(name) for name in self._model.individuals_name[has_nodes]]
        check_names(self.samples, self.origin)
        self.meta = Meta()
        self.meta.declare([(self._model.contig_id, int(self._model.contig_length))])

    def listed_contigs(self) -> list[str]:
        return [self._model.contig_id]

    def calls(self) -> Iterator[Calls]:
        return self._reading.checked(self._calls(), self.origin, self._trees.num_sites)

    def _calls(self) -> Iterator[Calls]:
        positions, regions = np.asarray(self._model.transformed_positions, np.int64), self._reading.regions
        contigs, is_node = np.full(len(positions), self._model.contig_id, object), self._nodes >= 0
        variant, step = self._tskit.Variant(self._trees, self._nodes[is_node]), records_at_once(self._nodes.size)
        for part in wanted_parts(contigs, positions, regions.spans(self.listed_contigs()) if regions else None, step):
            sites = range(part.start, part.stop)
            genotypes, alleles = np.empty((len(sites), np.count_nonzero(is_node)), np.int32), []
            for row, site in zip(genotypes, sites, strict=True):
                variant.decode(site)
                row[:] = variant.genotypes
                alleles.append([allele for allele in variant.alleles if allele is not None])
            if not is_node.all():
                genotypes, called = np.full((len(sites), is_node.size), PAD, np.int32), genotypes
                genotypes[:, is_node.ravel()] = called
            ref, alts = texts([site[0] for site in alleles]), texts([alt for site in alleles for alt in site[1:]])
            counts = np.array([len(site) - 1 for site in alleles])
            records = Records(contigs[part], positions[part], ref, counts, alts, texts(list(map(str, sites))))
            yield from record_calls(records, genotypes.reshape(-1, *is_node.shape), None, self._reading.is_panel)
