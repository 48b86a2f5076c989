"""Making up what calls lack, from the haplotypes around them: missing alleles, phase, strand and certainty."""
