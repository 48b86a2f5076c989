"""Building or opening a panel."""
