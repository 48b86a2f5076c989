"""Every command and public call, on a small and a large panel of three populations, beside a peer or plain NumPy.

It needs bcftools, plink2, Debian's beagle and taskset. A job whose peer must be built has its own benchmark, and is
timed here alone. Those that lose the most seconds come first.
"""

import argparse
import inspect
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import allel
import numpy as np
import workloads
from timing import COMMAND, command, print_table, ratio, seconds
from workloads import Workload

import pbwt_tunnels as pt
from pbwt_tunnels import selection
from pbwt_tunnels._cli.commands import cli
from pbwt_tunnels.text import TextIndex

SIZES = {"small": (400, 1.0), "large": (6000, 5.0)}
_QUERIES, _SCANNED = 20, 200


def files_of(work: Workload) -> dict[str, object]:
    """What the commands' words stand for."""
    made = {
        name: work.scratch / name for name in ("few.vcf.gz", "raw.vcf.gz", "gaps.bcf", "groups", "fasta", "patterns")
    }
    command(COMMAND, "index", work.panel, "--map", work.map, "-o", work.index, repeats=1)
    panel = pt.Panel.load(work.index)
    pt.Panel.from_vcf(work.query, samples=[f"Q{n}" for n in range(_QUERIES)]).export(
        made["few.vcf.gz"], write_index=True
    )
    workloads.with_missing(made["few.vcf.gz"], made["raw.vcf.gz"], 0.01, phased=False)
    workloads.with_missing(work.panel, made["gaps.bcf"], 0.01)
    made["groups"].write_text("".join(f"{name}\t{'ABC'[n % 3]}\n" for n, name in enumerate(panel.samples)))
    genomes = [bytes(b"AC"[0] + 2 * own).decode() for own in np.asarray(panel.to_haplotypes(slice(100)), np.uint8).T]
    made["fasta"].write_text("".join(f">{n}\n{own}\n" for n, own in enumerate(genomes)))
    made["patterns"].write_text("".join(f"{own[at : at + 1000]}\n" for own in genomes for at in range(0, 5000, 500)))
    named = {name.partition(".")[0]: path for name, path in made.items()}
    place = f"20:{panel.positions[panel.n_sites // 2]}"
    return named | {
        "panel": work.panel,
        "text": work.as_text(work.panel),
        "query": work.query,
        "map": work.map,
        "index": work.index,
        "out": work.out,
        "place": place,
    }


def commands(pbwt: Path) -> list[tuple[str, str]]:
    """Ours, and the peer's."""
    theirs, beagle = f"{pbwt} -readVcfGT", "beagle nthreads=1 map={map} out={out}"
    both = f"{theirs} {{query}} -write {{out}}.q; {theirs} {{panel}} -matchDynamic {{out}}.q"
    return [
        ("index {panel} -o {out}", f"{theirs} {{panel}} -write {{out}}"),
        ("index {gaps} -o {out}", f"{theirs} {{gaps}} -write {{out}}"),
        ("merge {index} {few} -o {out}", "bcftools merge {panel} {few} -Ob -o {out}"),
        ("match {panel} {query} --format pbwt", both),
        ("match {panel} --format pbwt", f"{theirs} {{panel}} -maxWithin"),
        ("match {index} {raw}", beagle + " ref={text} gt={raw}"),
        ("long {panel} --min-sites 5000 --format pbwt", f"{theirs} {{panel}} -longWithin 5000"),
        ("long {index} {raw} --min-sites 5000", ""),
        ("ibd {index} --min-output 0.5", ""),
        ("cover {panel} {query} --format pbwt", both),
        ("clusters {index} --every 100000 --min-sites 5000", ""),
        ("carriers {index} {place}=G", "bcftools query -r {place} -f '[%SAMPLE %GT\\n]' {panel}"),
        ("coancestry {panel} -o {out}", f"{theirs} {{panel}} -paint {{out}}"),
        ("relatives {gaps} --map {map}", "plink2 --bcf {gaps} --make-king-table --threads 1 --out {out}"),
        ("info {panel}", "bcftools stats {panel}"),
        ("export {index} -o {out}.bcf", "bcftools view {panel} -Ob -o {out}.bcf"),
        ("export {index} -o {out}.vcf.gz", "bcftools view {panel} -Oz -o {out}.vcf.gz"),
        ("plot {index} {few} -o {out}.png", ""),
        ("impute {index} {raw} -o {out}.vcf.gz", beagle + " ref={text} gt={raw}"),
        ("phase {raw} --map {map} -o {out}.vcf.gz", beagle + " gt={raw}"),
        ("paint {index} {raw} --populations {groups}", ""),
        ("scan {index} --stat ihs", ""),
        ("scan {index} --stat h1x --populations {groups} --against A", ""),
        ("text index {fasta} -o {out}.pbwts", ""),
        ("text count {out}.pbwts {patterns}", ""),
        ("text locate {out}.pbwts {patterns}", ""),
    ]


def timed_commands(files: dict[str, object], pbwt: Path) -> Iterator[tuple[str, float, str, float]]:
    known = dict[str, float]()

    def timed(words: str) -> float:
        if words not in known:
            known[words] = command(
                "taskset", "-c", 0, "sh", "-c", words.format(**files), stdout=Path(f"{files['out']}.rows")
            ).seconds
        return known[words]

    for ours, theirs in commands(pbwt):
        name = Path(theirs.partition(" ")[0]).stem
        yield ours.replace("{", "").replace("}", ""), timed(f"{COMMAND} {ours}"), name, timed(theirs) if theirs else 0


def longest_by_numpy(h: np.ndarray, query: np.ndarray) -> None:
    lengths = np.zeros((query.shape[1], h.shape[1]), np.int32)
    for row, own in zip(h, query, strict=True):
        lengths += 1
        lengths *= row == own[:, None]
        lengths.max(axis=1)


def long_by_numpy(h: np.ndarray, query: np.ndarray) -> None:
    for own in query.T:
        np.flatnonzero(np.diff(np.flatnonzero((h != own[:, None]).T)) > 5000)


def calls(files: dict) -> dict[str, tuple[Callable[[], object], str, Callable[[], object] | None]]:
    """By each public name: ours, and the peer's name and call."""
    panel, out, few = pt.Panel.load(files["index"]), files["out"], files["few"]
    h, callset, queries = panel.to_haplotypes(), allel.read_vcf(str(few)), panel.read_queries(few)
    q, middle, positions = callset["calldata/GT"].reshape(len(h), -1), len(h) // 2, panel.positions
    matches, one, plain = panel.set_maximal_matches(), q[:, :2].copy(), np.asarray(h)
    frame, window, typed = (
        matches[: 10**6].to_dataframe(),
        plain[middle : middle + 2000],
        np.where(np.arange(len(h))[:, None, None] % 50, -1, q.reshape(len(h), -1, 2)),
    )
    common = np.flatnonzero(abs(plain.mean(axis=1) - 0.5) < 0.45)[:2000]
    some, others, at = plain[common, :_SCANNED], plain[common, _SCANNED : 2 * _SCANNED], positions[common]
    text, patterns = TextIndex.load(f"{out}.pbwts"), files["patterns"].read_text().split()
    joined, scattered = files["fasta"].read_text(), np.arange(0, len(h), 100)
    panel.save(f"{out}.pbwtt"), np.save(f"{out}.npy", plain)
    return {
        "open, from_vcf": (lambda: pt.Panel.from_vcf(few), "scikit-allel", lambda: allel.read_vcf(str(few))),
        "from_haplotypes": (lambda: pt.Panel.from_haplotypes(h, positions), "counting alleles", h.count_alleles),
        "load": (lambda: pt.Panel.load(f"{out}.pbwtt"), "NumPy", lambda: np.load(f"{out}.npy")),
        "save": (lambda: panel.save(f"{out}.pbwtt"), "NumPy", lambda: np.save(f"{out}.npy", plain)),
        "to_haplotypes": (panel.to_haplotypes, "NumPy's load", lambda: np.load(f"{out}.npy")),
        "to_haplotypes of some sites": (
            lambda: panel.to_haplotypes(sites=scattered),
            "NumPy's load",
            lambda: np.load(f"{out}.npy")[scattered],
        ),
        "to_haplotypes of one": (lambda: panel.to_haplotypes([5]), "NumPy", lambda: plain[:, 5].copy()),
        "to_sorted_index": (panel.to_sorted_index, "scikit-allel", lambda: allel.SortedIndex(positions, copy=True)),
        "find_sites, contig_sites": (
            lambda: panel.find_sites(files["place"]),
            "NumPy",
            lambda: np.flatnonzero(positions == 5),
        ),
        "subset": (lambda: panel.subset(min_mac=10), "NumPy", lambda: plain[plain.sum(axis=1) >= 10]),
        "with_map": (
            lambda: panel.with_map(files["map"]).cm,
            "NumPy",
            lambda: np.interp(positions, *np.loadtxt(files["map"], usecols=(3, 2)).T),
        ),
        "merge": (lambda: panel.merge(few), "", None),
        "export, info": (lambda: (panel.export(f"{out}.bcf"), panel.info()), "", None),
        "read_queries": (lambda: panel.read_queries(few), "scikit-allel", lambda: allel.read_vcf(str(few))),
        "read_queries of a callset": (
            lambda: panel.read_queries(callset),
            "reading its file",
            lambda: allel.read_vcf(str(few)),
        ),
        "read_genotypes": (
            lambda: panel.read_genotypes(files["raw"]),
            "scikit-allel",
            lambda: allel.read_vcf(str(files["raw"])),
        ),
        "set_maximal_matches": (lambda: panel.set_maximal_matches(one), "NumPy", lambda: longest_by_numpy(plain, one)),
        "cover": (lambda: panel.cover(one), "NumPy", lambda: longest_by_numpy(plain, one)),
        "matching_statistics": (lambda: panel.matching_statistics(one), "NumPy", lambda: longest_by_numpy(plain, one)),
        "long_matches": (lambda: panel.long_matches(one, min_sites=5000), "NumPy", lambda: long_by_numpy(plain, one)),
        "ibd_segments": (lambda: panel.ibd_segments(queries, min_output=0.5), "", None),
        "to_dataframe": (matches[: 10**6].to_dataframe, "copying it", frame.copy),
        "write_matches": (
            lambda: pt.write_matches(matches[: 10**5], out),
            "pandas",
            lambda: frame[: 10**5].to_csv(out),
        ),
        "shared_lengths": (
            lambda: pt.shared_lengths(matches[: 10**6]),
            "pandas",
            lambda: frame.groupby(["query", "haplotype"]).sites.sum(),
        ),
        "carriers": (
            lambda: panel.carriers(slice(middle, middle + 200), plain[middle : middle + 200, 0]),
            "NumPy",
            lambda: np.flatnonzero((window[:200] == window[:200, :1]).all(axis=0)),
        ),
        "clusters": (
            lambda: panel.clusters(files["place"], min_sites=2000),
            "scikit-allel, one window",
            allel.HaplotypeArray(window).distinct,
        ),
        "distances": (
            lambda: panel.distances(slice(middle, middle + 2000)),
            "NumPy",
            lambda: window.T.astype("f4") @ (1 - window).astype("f4"),
        ),
        "prefix_order": (lambda: panel.prefix_order(middle), "NumPy, 2,000 sites", lambda: np.lexsort(window)),
        "tunnels, leaks": (lambda: (panel.tunnels(), panel.leaks()), "", None),
        "coancestry": (lambda: panel.coancestry().components(), "", None),
        "relatives": (panel.relatives, "", None),
        "impute, write_genotypes": (lambda: pt.write_genotypes(panel.impute(typed), f"{out}.bcf"), "", None),
        "phase": (lambda: panel.phase(files["raw"]), "", None),
        "phase_cohort": (lambda: pt.phase_cohort(files["raw"], genetic_map=files["map"]), "", None),
        "paint": (lambda: panel.paint(queries, files["groups"]), "", None),
        "scan": (lambda: panel.scan("garud", window=400), "scikit-allel", lambda: allel.moving_garud_h(h, 400)),
        "moving_garud_h": (
            lambda: selection.moving_garud_h(h, 400),
            "scikit-allel",
            lambda: allel.moving_garud_h(h, 400),
        ),
        "ehh_decay": (lambda: selection.ehh_decay(window), "scikit-allel", lambda: allel.ehh_decay(window)),
        **{
            name: (
                lambda name=name, given=given: getattr(selection, name)(*given, use_threads=False),
                "scikit-allel",
                lambda name=name, given=given: getattr(allel, name)(*given, use_threads=False),
            )
            for name, given in {
                "ihs": (some, at),
                "nsl": (some,),
                "xpehh": (some, others, at),
                "xpnsl": (some, others),
            }.items()
        },
        "count_many": (
            lambda: text.count_many(patterns[:20]),
            "str.count",
            lambda: list(map(joined.count, patterns[:20])),
        ),
    }


def check_nothing_is_left_out(jobs: list[str]) -> None:
    """An `iter_` form is the same code as its plain one."""
    named = {word.strip(",") for job in jobs for word in job.split()}
    public = [
        name
        for name, _ in inspect.getmembers(pt.Panel, lambda own: inspect.isroutine(own) and callable(own))
        if not name.startswith(("_", "iter_"))
    ]
    if lacking := {*public, *selection.__all__, *cli.commands} - named - {"compile"}:
        raise SystemExit(f"these are not timed: {lacking}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--pbwt", type=Path, required=True, metavar="PATH")
    parser.add_argument("--seed", type=int, default=7, help="one that nothing was tuned on")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for size in given.sizes:
        haplotypes, megabases = SIZES[size]
        files = files_of(workloads.simulated("peoples", given.work, haplotypes, megabases, given.seed))
        found = list(timed_commands(files, given.pbwt))
        for name, (ours, peer, theirs) in calls(files).items():
            found.append(
                (f"{name} in Python", seconds(ours, repeats=3), peer, seconds(theirs, repeats=3) if theirs else 0)
            )
        check_nothing_is_left_out([row[0] for row in found])
        found.sort(key=lambda row: row[3] - row[1] if row[3] else np.inf)
        rows = [
            [job, ours, peer, theirs or "", (theirs and ratio(theirs, ours)) or ""] for job, ours, peer, theirs in found
        ]
        print_table(
            f"{size}: {haplotypes:,} haplotypes, {megabases:g} Mb",
            ["job", "ours, s", "beside", "that, s", "ratio"],
            rows,
        )


if __name__ == "__main__":
    main()
