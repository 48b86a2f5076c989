"""Related pairs of samples, and their kinship."""
