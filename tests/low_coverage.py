"""Shallow reads, the files that hold their likelihoods, and the model for them stated plainly."""

import numpy as np
from panels import HEADER, write

FORMATS = "".join(
    f'##FORMAT=<ID={key},Number={number},Type={kind},Description="">\n'
    for key, number, kind in (
        ("PL", "G", "Integer"),
        ("GL", "G", "Float"),
        ("AD", "R", "Integer"),
        ("DP", 1, "Integer"),
    )
)
WRONG = 0.005


def vcf(samples, *records):
    """Text for records written as 'CONTIG POS REF ALT FORMAT COLUMN COLUMN ...'."""
    fields = [record.split() for record in records]
    contigs = "".join(f"##contig=<ID={name}>\n" for name in dict.fromkeys(f[0] for f in fields))
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]]
    lines += [[contig, position, ".", ref, alt, ".", ".", ".", *rest] for contig, position, ref, alt, *rest in fields]
    return HEADER + FORMATS + contigs + "".join("\t".join(line) + "\n" for line in lines)


def sequenced(truth, depth, seed=1):
    """(sites, samples, 2): the reads of REF and of ALT. No two sites share one."""
    rng = np.random.default_rng(seed)
    reads = rng.poisson(depth, truth.shape[:2])
    alt = rng.binomial(reads, WRONG + (1 - 2 * WRONG) * truth.mean(axis=2))
    return np.stack([reads - alt, alt], axis=2)


def phreds(reads, ploidy=2):
    chance = np.linspace(WRONG, 1 - WRONG, ploidy + 1)
    costs = -10 * (reads[..., 1:] * np.log10(chance) + reads[..., :1] * np.log10(1 - chance))
    return np.minimum(np.rint(costs - costs.min(axis=-1, keepdims=True)), 255).astype(int)


def records(positions, reads, keys="PL", contig="20", ploidy=2):
    def column(call, costs):
        genotype = "/".join("0" * (ploidy - costs.argmin()) + "1" * costs.argmin()) if call.any() else "./."
        values = {"GT": [genotype], "PL": costs, "GL": costs / -10, "AD": call, "DP": [call.sum()]}
        return ":".join(",".join(map(str, values[key])) for key in keys.split(":"))

    rows = zip(positions, reads, phreds(reads, ploidy), strict=True)
    return [f"{contig} {at} A G {keys} {' '.join(map(column, *row))}" for at, *row in rows]


def reads_file(study, depth=1.0, keys="PL", name="reads.vcf"):
    return write(vcf(study.names, *records(study.positions, sequenced(study.truth, depth), keys)), name)


def exact_dosages(panel, switches, gain, loss, units):
    """The expected rarer alleles at each site, by a pass over all pairs of the panel's haplotypes.

    A unit is some sites that have no switch between them, and a function from both haplotypes' alleles there to the
    chance of the reads. `switches` are those expected between units.
    """
    fits, counts = [], []
    for sites, chance in units:
        every = np.array(list(np.ndindex(*[2] * len(sites))))
        rare = np.where(panel[sites].T, 1 - loss[sites], gain[sites])[:, None]
        given = np.where(every, rare, 1 - rare).prod(axis=2)  # (haplotypes, alleles)
        table = np.array([[chance(one, other) for other in every] for one in every])
        fits.append(given @ table @ given.T)
        counts.append([given @ (table * (own[:, None] + own)) @ given.T / fits[-1] for own in every.T])

    def across(pairs, expected):
        switch = expected / (1 + expected)
        for axis in (0, 1):
            pairs = (1 - switch) * pairs + switch * pairs.mean(axis=axis, keepdims=True)
        return pairs / pairs.sum()

    ahead, behind = [fits[0]], [np.ones_like(fits[0])]
    for expected, fit in zip(switches, fits[1:], strict=True):
        ahead.append(across(ahead[-1], expected) * fit)
    for expected, fit in zip(switches[::-1], fits[:0:-1], strict=True):
        behind.append(across(behind[-1] * fit, expected))
    both = (one * other for one, other in zip(ahead, behind[::-1], strict=True))
    return np.array(
        [(pairs * own).sum() / pairs.sum() for pairs, unit in zip(both, counts, strict=True) for own in unit]
    )
