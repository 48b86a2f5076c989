"""Phasing queries against a panel."""
