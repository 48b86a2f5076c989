"""Models on top of the searches."""
