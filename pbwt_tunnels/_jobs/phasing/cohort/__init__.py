"""Phasing a cohort, whose samples copy one another."""
