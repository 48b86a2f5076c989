"""`impute` on a real panel with the troubles that users bring: the table of docs/imputation.md."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from imputation import score_imputation
from timing import print_table

import pbwt_tunnels as pt


class Study:
    """A workload as arrays, typed as `score_imputation` types it. The score is of untyped sites of 0.5% or more."""

    def __init__(self, folder: Path) -> None:
        self.panel = pt.Panel.from_vcf(folder / "panel.bcf", genetic_map=folder / "map.txt")
        self.alleles = np.asarray(self.panel.to_haplotypes())
        self.truth = np.asarray(pt.Panel.from_vcf(folder / "query.bcf").to_haplotypes()).reshape(
            len(self.alleles), -1, 2
        )
        frequencies = score_imputation.frequencies(folder)
        typed, keys = (
            score_imputation.typed(frequencies),
            zip(self.panel.positions, self.panel.ref, self.panel.alt, strict=True),
        )
        self.typed, share = np.array([key in typed for key in keys]), self.alleles.mean(axis=1)
        self.scored = ~self.typed & (np.minimum(share, 1 - share) >= 0.005)

    def of(self, alleles: np.ndarray) -> pt.Panel:
        names = [str(number) for number in range(alleles.shape[1] // 2)]
        return pt.Panel.from_haplotypes(alleles, self.panel.positions, sample_names=names, genetic_map=self.panel.cm)

    def query(self, typed: np.ndarray | None = None, errors: float = 0) -> np.ndarray:
        """Without phase."""
        calls = np.sort(self.truth ^ (np.random.default_rng(1).random(self.truth.shape) < errors))
        return np.where((self.typed if typed is None else typed)[:, None, None], calls, -1).astype(np.int8)

    def row(self, name: str, parts: list[pt.Genotypes], sites: np.ndarray | None = None) -> list[str]:
        """The mean true r^2 and DR2 of the sites with five or more minor alleles in the queries."""
        dosage, dr2 = (np.concatenate([part[key] for part in parts]) for key in ("calldata/DS", "variants/DR2"))
        true = self.truth.sum(axis=2)
        kept = (
            self.scored
            & (np.minimum(true.sum(axis=1), (2 - true).sum(axis=1)) >= 5)
            & (True if sites is None else sites)
        )
        x, y = (each[kept] - each[kept].mean(axis=1, keepdims=True) for each in (true, dosage.astype(float)))
        r2 = (x * y).sum(axis=1) ** 2 / np.maximum((x * x).sum(axis=1) * (y * y).sum(axis=1), 1e-9)
        return [name, f"{r2.mean():.3f} / {dr2[kept].mean():.3f}"]


def rows(study: Study) -> list[list[str]]:
    panel, query, half = study.panel, study.query(), study.alleles[:, ::2]
    half, positions, cm = half[:, : half.shape[1] // 4 * 4], panel.positions, panel.cm
    children = np.stack([half[:, ::4], half[:, 2::4]], axis=2).reshape(len(half), -1)
    panels = {
        "half the haplotypes": half,
        "those as inbred lines": half.repeat(2, axis=1),
        "those with a child of each two samples": np.hstack([half, children]),
    }
    found = [study.row("as it is", [panel.impute(query, threads=2)])]
    found += [study.row(name, [study.of(alleles).impute(query, threads=2)]) for name, alleles in panels.items()]
    found.append(study.row("1% of the typed alleles wrong", [panel.impute(study.query(errors=0.01), threads=2)]))
    is_near = positions < np.median(positions)
    short, beyond = [panel.impute(study.query(study.typed & is_near), threads=2)], cm - cm[is_near][-1]
    found.append(study.row("up to 0.1 cM past the last typed site", short, ~is_near & (beyond <= 0.1)))
    found.append(study.row("over 0.1 cM past it", short, beyond > 0.1))
    if "region" in pt.Panel.impute.__kwdefaults__:
        starts = np.unique(
            positions[np.searchsorted(positions, np.arange(positions[0], positions[-1], 30_000))]
        ).tolist()
        ends, queries = [start - 1 for start in starts[1:]] + [positions[-1]], panel.read_genotypes(query)
        regions = (f"{panel.contigs[0]}:{start}-{end}" for start, end in zip(starts, ends, strict=True))
        found.append(
            study.row("in regions of 30 kb", [panel.impute(queries, region=one, threads=2) for one in regions])
        )
        chances = panel.impute(query[:, :1], fields="GT,GP")["calldata/GP"][study.scored, 0]
        is_sure, is_right = (
            chances.max(axis=1) >= 0.9,
            chances.argmax(axis=1) == study.truth[study.scored, 0].sum(axis=1),
        )
        found.append(
            [
                "one sample: calls with a GP of 0.9, and those right",
                f"{is_sure.mean():.1%}, {is_right[is_sure].mean():.1%}",
            ]
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="real workloads")
    folders = parser.parse_args().folders
    warnings.simplefilter("ignore", pt.InputWarning)
    columns = [rows(Study(folder)) for folder in folders]
    table = [[cells[0][0], *(cell[1] for cell in cells)] for cells in zip(*columns, strict=True)]
    print_table("True r^2 / DR2", ["", *(folder.name for folder in folders)], table)


if __name__ == "__main__":
    main()
