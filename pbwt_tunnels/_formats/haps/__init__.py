"""The haplotype files of SHAPEIT and IMPUTE."""
