"""What each command's --help ends with: an example, and what it writes."""

_ROWS = (
    "Output: a row for each {what}, with the columns query, query_hap, sample, sample_hap (a haplotype is 1 or 2), "
    "chrom, start_pos, end_pos (its first and last site), sites and, with a map, cM."
)


def _closing(example: str, output: str) -> str:
    return f"\b\nExample:\n  pbwt-tunnels {example}\n\n{output}"


INDEX = _closing(
    "index panel.vcf.gz --map map.txt -o panel.pbwtt",
    "Output: one file, which every other command takes as its PANEL. It holds the map too.",
)
MERGE = _closing(
    "merge panel.pbwtt sequenced.vcf.gz -o all.pbwtt",
    "Output: one index, with the samples in the order given. It keeps the panels' map.",
)
MATCH = _closing("match panel.pbwtt sequenced.vcf.gz --min-sites 500 -o matches.tsv", _ROWS.format(what="match"))
LONG = _closing("long panel.pbwtt sequenced.vcf.gz --min-cm 5 --overlap 2:40,000,000", _ROWS.format(what="match"))
IBD = _closing("ibd panel.pbwtt --min-output 5 -o segments.tsv.gz", _ROWS.format(what="segment"))
COVER = _closing("cover panel.pbwtt sequenced.vcf.gz -o cover.tsv", _ROWS.format(what="match"))
CLUSTERS = _closing(
    "clusters panel.pbwtt --at 2:40,000,000 --min-cm 2 -o clusters.tsv",
    "Output: a row for each haplotype in a cluster of two or more, with the columns chrom, pos, sample, hap (1 or 2), "
    "cluster (a number that its members share) and size.",
)
CARRIERS = _closing(
    "carriers panel.pbwtt 1:1779=G 1:23256=A",
    "Output: a row for each haplotype, with the columns sample and hap (1 or 2).",
)
COANCESTRY = _closing(
    "coancestry panel.pbwtt --components components.tsv -o coancestry.tsv",
    "Output: a row for each pair, with the columns query (who receives), sample (who gives), chunks and length (in cM "
    "with a map, and otherwise in sites).",
)
RELATIVES = _closing(
    "relatives panel.pbwtt array.vcf.gz -o relatives.tsv",
    "Output: a row for each pair, with the columns query, sample, ibd1_cM and ibd2_cM (the lengths over which they "
    "share one haplotype, and both), segments, kinship (0.25 for a parent), degree and relationship.",
)
IMPUTE = _closing(
    "impute panel.pbwtt array.vcf.gz -o imputed.vcf.gz",
    "Output: a record for each site, with GT and DS (the expected number of ALT alleles) for each sample, and in INFO "
    "AF (the frequency of ALT), DR2 (the estimated accuracy, from 0 to 1) and IMP (if QUERY lacks the site).",
)
PHASE = _closing(
    "phase panel.pbwtt array.vcf.gz -o phased.vcf.gz",
    "Output: the records of COHORT or QUERY, with GT phased. For a cohort alone: phase cohort.vcf.gz -o phased.vcf.gz",
)
PAINT = _closing(
    "paint panel.pbwtt sequenced.vcf.gz --populations populations.txt -o tracts.tsv",
    "Output: a row for each tract, with the columns query, query_hap (1 or 2), chrom, start_pos, end_pos (its first "
    "and last site), population and probability.",
)
SCAN = _closing(
    "scan panel.pbwtt --stat ihs --plot ihs.png -o ihs.tsv",
    "Output: a row for each site, with the columns chrom, pos, id, af (the frequency of ALT), af_against (for two "
    "populations), score and z (the score, standardised). For garud, a row for each window: chrom, start_pos, end_pos, "
    "h1, h12, h123 and h2_h1, or for h1x that alone. With several populations, population comes last.",
)
INFO = _closing(
    "info panel.pbwtt",
    "Output: the counts of samples, haplotypes, sites, runs, tunnels and leaks, the index's bytes, and each contig.",
)
EXPORT = _closing("export panel.pbwtt --min-mac 10 -o common.bcf", "Output: a record for each site, with ID and GT.")
PLOT = _closing(
    "plot panel.pbwtt sequenced.vcf.gz --query-sample Q1 --region 2 -o matches.png",
    "Output: a picture, in the format that its name ends with.",
)
COMPILE = _closing(
    "compile",
    "Output: files in pbwt_tunnels-UID, under $NUMBA_CACHE_DIR, $XDG_CACHE_HOME or ~/.cache. Later runs use them.",
)
TEXT_INDEX = _closing("text index genomes.fasta -o genomes.pbwts", "Output: one file, for `count` and `locate`.")
TEXT_COUNT = _closing(
    "text count genomes.pbwts primers.txt", "Output: a row for each pattern, with the columns pattern and count."
)
TEXT_LOCATE = _closing(
    "text locate genomes.pbwts primers.txt -o places.bed",
    "Output: BED, with a row for each place: the sequence, start (from 0), end and pattern. For a graph, the "
    "sequence is a path, and 0 and the strand follow.",
)
