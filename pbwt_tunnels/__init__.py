"""Exact haplotype matching against phased panels, with a positional BWT and patched tunnels."""

__version__ = "1.0.0"
