#!/usr/bin/env python3
"""Simulate queries whose relatives are in the panel, and score `pbwt-tunnels relatives` on them.

    simulate_families.py FOLDER --founders array/panel.bcf [--seed N] [--unrelated N]
    simulate_families.py FOLDER --score TABLE

It writes panel.bcf, query.bcf, map.txt and truth.tsv; --unrelated adds up to 4,800 samples to the panel.
Ten contigs of 100 cM, at an array's density. Each of 30 queries has a parent, a sibling, a half-sibling and a cousin
in the panel, and five have a duplicate. Both files have 0.1% wrong alleles and a phase switch every 3 cM; the queries
also have 1% missing and 1% unphased calls. Needs numpy, cyvcf2, and `bgzip` on PATH.
"""

import argparse
import csv
import struct
import subprocess
from itertools import islice
from pathlib import Path

import numpy as np
from cyvcf2 import VCF

CONTIGS, PIECES, PIECE_BP, THINNING = 10, 5, 20_000_000, 15
FAMILIES, DUPLICATES, FOUNDERS = 30, 5, 6
RELATIVES = ("parent", "sibling", "half", "cousin")
TOLERANCE, UNRELATED = 0.01, 2**-5.5
QUERY_NAMES = [f"Q{family}" for family in range(FAMILIES)]
PANEL_NAMES = [f"{kind}{family}" for kind in RELATIVES for family in range(FAMILIES)]
PANEL_NAMES += [f"duplicate{family}" for family in range(DUPLICATES)]


def descent(cm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The founder haplotype behind each allele, (sites, samples, 2), for the panel and the queries."""

    def gamete(parent: np.ndarray) -> np.ndarray:
        crossovers = np.sort(rng.uniform(0, cm[-1], rng.poisson(cm[-1] / 100)))
        return parent[np.arange(len(cm)), (np.searchsorted(crossovers, cm) + rng.integers(2)) % 2]

    def child(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.stack([gamete(one), gamete(other)], axis=1)

    people = {}
    for family in range(FAMILIES):
        numbers = np.arange(2 * FOUNDERS, dtype=np.int16).reshape(-1, 2) + 2 * FOUNDERS * family
        grandmother, grandfather, father, stepfather, uncle = (np.tile(pair, (len(cm), 1)) for pair in numbers[:5])
        mother, aunt = child(grandmother, grandfather), child(grandmother, grandfather)
        query = child(mother, father)
        members = {"Q": query, "duplicate": query, "parent": father, "sibling": child(mother, father)}
        members |= {"half": child(mother, stepfather), "cousin": child(aunt, uncle)}
        people |= {f"{kind}{family}": person for kind, person in members.items()}
    return tuple(np.stack([people[name] for name in names], axis=1) for names in (PANEL_NAMES, QUERY_NAMES))


def genotype_codes(alleles: np.ndarray, cm: np.ndarray, blemished: float, rng: np.random.Generator) -> np.ndarray:
    """BCF's bytes for these alleles, with errors, switches, and a share of missing and of unphased calls."""
    shape = alleles.shape[:2]
    alleles = alleles ^ (rng.random(alleles.shape) < 0.001)
    switched = np.cumsum(rng.random(shape) < np.diff(cm, prepend=0)[:, None] / 3, axis=0) % 2 == 1
    alleles[switched] = alleles[switched][:, ::-1]
    unphased = rng.random(shape) < blemished
    alleles[unphased] = np.sort(alleles[unphased], axis=1)
    codes = (alleles + 1) << 1
    codes[..., 1] |= ~unphased
    codes[rng.random(shape) < blemished] = 0
    return codes


def open_bcf(path: Path, names: list[str]) -> subprocess.Popen:
    with path.open("wb") as file:
        bgzip = subprocess.Popen(["bgzip", "-c"], stdin=subprocess.PIPE, stdout=file)
    lines = ["##fileformat=VCFv4.2", '##FILTER=<ID=PASS,Description="All filters passed">']
    lines += [f"##contig=<ID={contig + 1}>" for contig in range(CONTIGS)]
    lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names]), "\0"]
    header = "\n".join(lines).encode()
    bgzip.stdin.write(b"BCF\2\2" + struct.pack("<I", len(header)) + header)
    return bgzip


def write_records(bgzip: subprocess.Popen, contig: int, positions: np.ndarray, codes: np.ndarray) -> None:
    for position, row in zip(positions.tolist(), codes, strict=False):
        shared = struct.pack("<iiiIII", contig, position - 1, 1, 0x7F800001, 2 << 16, 1 << 24 | len(row))
        shared, own = shared + b"\x07\x17A\x17G\x11\x00", b"\x11\x01\x21" + row.tobytes()
        bgzip.stdin.write(struct.pack("<II", len(shared), len(own)) + shared + own)


def simulate(folder: Path, founders: Path, seed: int, unrelated: int) -> None:
    rng = np.random.default_rng(seed)
    thinned = [
        (r.POS, r.genotype.array()[:, :2].astype(np.uint8).ravel()) for r in islice(VCF(founders), 0, None, THINNING)
    ]
    piece, source = (np.array(part) for part in zip(*thinned, strict=False))
    positions = np.concatenate([piece + i * PIECE_BP for i in range(PIECES)])
    cm = positions / 1e6
    folder.mkdir(parents=True, exist_ok=True)
    names, used = PANEL_NAMES + [f"unrelated{i}" for i in range(unrelated)], 2 * FOUNDERS * FAMILIES
    others = np.tile(used + np.arange(2 * unrelated, dtype=np.int16).reshape(-1, 2), (len(cm), 1, 1))
    files = open_bcf(folder / "panel.bcf", names), open_bcf(folder / "query.bcf", QUERY_NAMES)
    kinship = np.zeros((len(QUERY_NAMES), len(PANEL_NAMES)))
    for contig in range(CONTIGS):
        picks = [rng.choice(source.shape[1], used + 2 * unrelated, replace=False) for _ in range(PIECES)]
        haplotypes = np.concatenate([source[:, pick] for pick in picks])
        panel, queries = descent(cm, rng)
        for bgzip, origin, blemished in zip(files, (np.hstack([panel, others]), queries), (0, 0.01), strict=False):
            alleles = haplotypes[np.arange(len(cm))[:, None, None], origin]
            write_records(bgzip, contig, positions, genotype_codes(alleles, cm, blemished, rng))
        weight = np.diff(cm, prepend=cm[0]) / (cm[-1] - cm[0]) / CONTIGS / 4
        for query in range(len(QUERY_NAMES)):
            kinship[query] += weight @ (queries[:, query, None, None, :] == panel[..., None]).sum(axis=(2, 3))
    for bgzip in files:
        bgzip.communicate()
    (folder / "map.txt").write_text("".join(f"{c + 1} . 0 1\n{c + 1} . 100 100000001\n" for c in range(CONTIGS)))
    rows = [
        f"{QUERY_NAMES[q]}\t{PANEL_NAMES[p]}\t{kinship[q, p]:.5f}\n" for q, p in zip(*np.nonzero(kinship), strict=False)
    ]
    (folder / "truth.tsv").write_text("query\tsample\tkinship\n" + "".join(rows))


def score(folder: Path, table: Path) -> None:
    truth, found = (
        {(row["query"], row["sample"]): float(row["kinship"]) for row in csv.DictReader(lines, delimiter="\t")}
        for lines in (path.read_text().splitlines() for path in (folder / "truth.tsv", table))
    )
    close = sum(abs(found.get(pair, 0) - kinship) <= TOLERANCE for pair, kinship in truth.items())
    false = sum(kinship >= UNRELATED for pair, kinship in found.items() if pair not in truth)
    print(f"related pairs with kinship within {TOLERANCE}, %\tunrelated pairs called fourth degree or closer")
    print(f"{100 * close / len(truth):.1f}\t{false}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--unrelated", type=int, default=0)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--founders", type=Path)
    action.add_argument("--score", type=Path)
    args = parser.parse_args()
    if args.score:
        score(args.folder, args.score)
    else:
        simulate(args.folder, args.founders, args.seed, args.unrelated)


if __name__ == "__main__":
    main()
