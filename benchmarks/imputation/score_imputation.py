"""Make array-like targets from a workload, and score imputation and phasing against its queries.

    score_imputation.py mask FOLDER TARGET [--unphased]   the first SNP of frequency 5% or more in each 3 kb
    score_imputation.py dosages FOLDER IMPUTED            r^2 at the other sites, pooled by panel frequency
    score_imputation.py switches FOLDER PHASED            switch errors between consecutive heterozygous targets

FOLDER holds panel.bcf and query.bcf (the truth): one contig, diploid, phased, complete, one ALT per record.
"""

import argparse
import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cyvcf2 import VCF, Variant, Writer

import pbwt_tunnels as pt

WINDOW_BP, TYPED_FREQUENCY = 3_000, 0.05
BIN_EDGES, BIN_NAMES = (0.001, 0.005, 0.05), ("<0.1%", "0.1-0.5%", "0.5-5%", ">=5%")
Key = tuple[int, str, str]


def records(path: Path, samples: list[str] | None = None) -> Iterator[tuple[Key, Variant]]:
    file = VCF(str(path))
    if samples not in (None, file.samples):
        raise SystemExit(f"{path}: its samples are not the queries, in their order")
    return (((record.POS, record.REF, ",".join(record.ALT)), record) for record in file)


def calls(record: Variant) -> np.ndarray:
    return record.genotype.array()[:, :2].astype(np.int8)


@functools.cache
def frequencies(folder: Path) -> dict[Key, float]:
    """The panel's ALT frequency at each site."""
    panel = pt.Panel.from_vcf(folder / "panel.bcf")
    keys = zip(panel.positions.tolist(), panel.ref.tolist(), panel.alt.tolist(), strict=True)
    return dict(zip(keys, panel._data.contigs[0].alt_shares(0, panel.n_sites).round(12).tolist(), strict=True))


def typed(sites: dict[Key, float]) -> set[Key]:
    first: dict[int, Key] = {}
    for (position, ref, alt), frequency in sites.items():
        if {ref, alt} <= set("ACGT") and min(frequency, 1 - frequency) >= TYPED_FREQUENCY:
            first.setdefault(position // WINDOW_BP, (position, ref, alt))
    return set(first.values())


def mask(folder: Path, path: Path, unphased: bool) -> None:
    kept, query = typed(frequencies(folder)), VCF(str(folder / "query.bcf"))
    writer = Writer(str(path), query)
    for record in query:
        if (record.POS, record.REF, ",".join(record.ALT)) in kept:
            if unphased:  # sorted, so that the order tells nothing
                record.genotypes = [[*sorted(call), False] for call in calls(record).tolist()]
            writer.write_record(record)
    writer.close()


def dosages(folder: Path, path: Path) -> None:
    sites, samples = frequencies(folder), VCF(str(folder / "query.bcf")).samples
    untyped = sites.keys() - typed(sites)
    truth = {
        key: calls(record).sum(1, dtype=np.int8) for key, record in records(folder / "query.bcf") if key in untyped
    }
    print_r2(path, samples, truth, sites)


def print_r2(path: Path, samples: list[str], truth: dict[Key, np.ndarray], sites: dict[Key, float]) -> None:
    """Dosages count the minor allele: counting ALT would let nearly fixed sites inflate the rare bins."""
    sums = np.zeros((len(BIN_NAMES), 6))
    for key, record in records(path, samples):
        if key in truth:
            x, y, frequency = truth.pop(key).astype(float), record.format("DS")[:, 0].astype(float), sites[key]
            if frequency > 0.5:
                x, y, frequency = 2 - x, 2 - y, 1 - frequency
            sums[np.searchsorted(BIN_EDGES, frequency, "right")] += len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y
    if truth:
        raise SystemExit(f"{path}: {len(truth)} sites are left out")
    n, x, y, xx, yy, xy = sums.T
    with np.errstate(invalid="ignore"):
        r2 = (n * xy - x * y) ** 2 / ((n * xx - x * x) * (n * yy - y * y))
    print(*BIN_NAMES, sep="\t")
    print(*(f"{value:.4f}" for value in r2), sep="\t")


def switches(folder: Path, path: Path) -> None:
    kept, samples = typed(frequencies(folder)), VCF(str(folder / "query.bcf")).samples
    truth, found = (
        np.array([calls(record) for key, record in records(file, samples) if key in kept])
        for file in (folder / "query.bcf", path)
    )
    if truth.shape != found.shape or (truth.sum(2) != found.sum(2)).any():
        raise SystemExit(f"{path}: its genotypes are not the targets'")
    errors = pairs = 0
    for true, ours in zip(truth.swapaxes(0, 1), found.swapaxes(0, 1), strict=True):
        agrees = (true[:, 0] == ours[:, 0])[true[:, 0] != true[:, 1]]
        errors, pairs = errors + np.count_nonzero(np.diff(agrees)), pairs + max(len(agrees) - 1, 0)
    print(f"switch errors, %\n{100 * errors / pairs:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["mask", "dosages", "switches"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("path", type=Path)
    parser.add_argument("--unphased", action="store_true")
    args = parser.parse_args()
    if args.action == "mask":
        mask(args.folder, args.path, args.unphased)
    else:
        {"dosages": dosages, "switches": switches}[args.action](args.folder, args.path)


if __name__ == "__main__":
    main()
