"""PLINK's files."""
