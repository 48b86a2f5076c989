"""The names of the files that lie beside a .pgen."""

PVAR_ENDINGS, PSAM_ENDINGS = (".pvar", ".pvar.zst", ".pvar.gz", ".bim"), (".psam", ".fam")
