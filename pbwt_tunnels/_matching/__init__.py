"""The exact searches."""
