"""A model that is run on a region also learns from the typed sites within so many bp of it."""

MARGIN_BP = 2_000_000

PAINTING_MARGIN_BP = 10_000_000
"""Tracts are far longer than the pieces that a haplotype copies."""
