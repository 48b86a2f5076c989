"""Other programs' files and arrays in: genotype rules, maps, and the alignment of queries."""
