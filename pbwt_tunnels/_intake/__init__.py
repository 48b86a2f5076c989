"""From calls to a panel or to aligned queries, under the rules for ploidy, phase and missing alleles."""
