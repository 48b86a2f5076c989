"""Writing one table of records and calls as a VCF, a Zarr store and a .pgen."""

import numpy as np
import pgenlib
import zarr
from panels import vcf, write

FORMAT_2 = {"zarr_format": 2} if zarr.__version__ >= "3" else {}


def write_vcf(records, calls, phased):
    lines = [
        f"{contig} {position}@{name} {alleles[0]} {','.join(alleles[1:]) or '.'} "
        + " ".join("/|"[int(p)].join(str(a) for a in call if a != -2) for call, p in zip(*row, strict=True))
        for (contig, position, name, alleles), *row in zip(records, calls, phased, strict=True)
    ]
    write(vcf([f"S{i}" for i in range(calls.shape[1])], *(line.replace("-1", ".") for line in lines)))


def write_zarr(records, calls, phased, text=str):
    contigs, positions, ids, alleles = zip(*records, strict=True)
    names, widest = sorted(set(contigs), reverse=True), max(map(len, alleles))
    fields = {
        "call_genotype": calls.astype(np.int8 if widest < 128 else np.int16),
        "call_genotype_phased": phased,
        "variant_contig": np.array([names.index(contig) for contig in contigs], np.int8),
        "variant_position": np.array(positions, np.int32),
        "variant_id": np.array(ids, text),
        "variant_allele": np.array([[*row, *[""] * (widest - len(row))] for row in alleles], text),
        "contig_id": np.array([*names, "unused"], text),
        "sample_id": np.array([f"S{i}" for i in range(calls.shape[1])], text),
    }
    zarr.open_group("in.vcz", mode="w", **FORMAT_2)
    for name, values in fields.items():
        add_array(name, values)
    return "in.vcz"


def add_array(name, values):
    chunks = (16, *values.shape[1:])
    zarr.create(values.shape, chunks=chunks, dtype=values.dtype, store=f"in.vcz/{name}", **FORMAT_2)[:] = values


def write_pgen(records, calls, phased):
    limit = max(2, *(len(record[3]) for record in records))
    options = {"nonref_flags": False, "allele_ct_limit": limit, "hardcall_phase_present": True}
    with pgenlib.PgenWriter(b"in.pgen", calls.shape[1], len(records), **options) as writer:
        for record, row, is_phased in zip(records, np.where(calls < 0, -9, calls), phased, strict=True):
            writer.append_partially_phased(row.astype(np.int32).ravel(), is_phased, max(2, len(record[3])))
    lines = (f"{c}\t{at}\t{name}\t{a[0]}\t{','.join(a[1:]) or '.'}\n" for c, at, name, a in records)
    write("##source=test\n#CHROM\tPOS\tID\tREF\tALT\n" + "".join(lines), "in.pvar")
    write("#IID\tSEX\n" + "".join(f"S{i}\tNA\n" for i in range(calls.shape[1])), "in.psam")
    return "in.pgen"
