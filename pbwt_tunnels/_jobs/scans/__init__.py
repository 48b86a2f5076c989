"""Scans for selection: iHS, nSL, XP-EHH, XP-nSL and Garud's H."""
