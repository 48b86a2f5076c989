"""The questions that people ask at a locus, and the index as they may see it."""
