"""The jobs on real data of other species, with their defaults. docs/references.md names the data."""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import allel
import numpy as np
from timing import figure, print_table, seconds

import pbwt_tunnels as pt

FOUNDERS, LINES = "arabidopsis-founders.vcf.gz", "arabidopsis-lines.vcf.gz"


def alleles_of(panel: pt.Panel) -> np.ndarray:
    return panel.to_haplotypes().values.reshape(panel.n_sites, len(panel.samples), -1).astype(np.int8)


def contigs_of(panel: pt.Panel) -> np.ndarray:
    return np.repeat(panel.contigs, [len(panel.positions[panel.contig_sites(name)]) for name in panel.contigs])


def held_out(path: Path) -> tuple[pt.Panel, np.ndarray]:
    """A panel of four samples in five, and the alleles of the others."""
    alleles = alleles_of(whole := pt.Panel.open(path))
    is_query = np.arange(alleles.shape[1]) % 5 == 2
    return whole.subset(samples=np.array(whole.samples)[~is_query].tolist()), alleles[:, is_query]


def r2(dosages: np.ndarray, truth: np.ndarray) -> str:
    return f"{np.corrcoef(dosages.ravel(), truth.sum(axis=2).ravel())[0, 1] ** 2:.3f}"


def modelled(folder: Path) -> Iterator[list[object]]:
    for name in "cattle.vcf.gz", "mosquito.vcf.gz", "falciparum.vcf.gz", LINES:
        panel, truth = held_out(folder / name)
        is_hidden, rng = np.arange(len(truth)) % 3 > 0, np.random.default_rng(1)
        dosages = panel.impute(np.where(is_hidden[:, None, None], -1, np.sort(truth)))["calldata/DS"]
        guess = np.broadcast_to(alleles_of(panel).sum(axis=2).mean(axis=1)[:, None], dosages.shape)
        row = [name, *(r2(own[is_hidden], truth[is_hidden]) for own in (dosages, guess)), ""]
        if truth.shape[2] == 2:
            reads = rng.poisson(1, dosages.shape)
            alt = rng.binomial(reads, 0.005 + 0.99 * truth.mean(axis=2))
            sites = {"CHROM": contigs_of(panel), "POS": panel.positions, "REF": panel.ref, "ALT": panel.alt}
            callset = {f"variants/{key}": values for key, values in sites.items()}
            row[-1] = r2(panel.impute(callset | {"calldata/AD": np.dstack([reads - alt, alt])})["calldata/DS"], truth)
        yield row


def phased(folder: Path) -> Iterator[list[object]]:
    for name in "cattle.vcf.gz", "mosquito.vcf.gz":
        truth = alleles_of(panel := pt.Panel.open(folder / name))
        found = pt.phase_cohort(np.sort(truth), positions=panel.positions)["calldata/GT"]
        is_turned, is_het = (found != truth)[:, :, 0].T, (truth[:, :, 0] != truth[:, :, 1]).T
        switches = np.concatenate([np.diff(own[hets]) for own, hets in zip(is_turned, is_het, strict=True)])
        yield [name, f"{switches.mean():.1%}"]


def painted(folder: Path) -> Iterator[list[object]]:
    """The mosaics are six generations old, and have the founders' missing calls."""
    panel, rng = pt.Panel.open(folder / FOUNDERS, cm_per_mb=4), np.random.default_rng(7)
    groups, steps = {name: name for name in panel.samples}, np.diff(panel.positions, prepend=2**40)
    piece = np.cumsum(rng.random((len(steps), 300)) < np.where(steps < 0, 1, steps * 4e-8 * 6)[:, None], axis=0)
    truth = np.take_along_axis(rng.integers(len(groups), size=piece.shape), piece, 0)
    mosaics = np.take_along_axis(allel.read_vcf(str(folder / FOUNDERS))["calldata/GT"][:, :, 0], truth, 1)
    found = panel.paint(mosaics[:, :, None], groups)
    right = np.array(found.populations)[found.to_array()] == np.array(panel.samples)[truth]
    yield [f"{right.mean():.1%}", figure(seconds(lambda: panel.paint(folder / LINES, groups)))]


def shared(folder: Path) -> Iterator[list[object]]:
    breeds = {name: breed for breed, name, *_ in map(str.split, (folder / "sheep.fam").read_text().splitlines())}
    rows = pt.Panel.open(folder / "sheep.bed").ibd_segments().to_dataframe()
    pairs = Counter(
        " and ".join(sorted((breeds[a], breeds[b]))) for a, b in zip(rows["query_sample"], rows["sample"], strict=True)
    )
    yield from ([pair, f"{count:,}"] for pair, count in pairs.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", pt.InputWarning)
    print_table("Imputing, r²", ["", "from a third of the sites", "by frequency alone", "from 1x"], modelled(folder))
    print_table("Phasing a cohort", ["", "switch errors"], phased(folder))
    print_table("Painting Arabidopsis", ["mosaics' alleles right", "seconds for the lines"], painted(folder))
    print_table("IBD in sheep", ["breeds", "segments"], shared(folder))


if __name__ == "__main__":
    main()
