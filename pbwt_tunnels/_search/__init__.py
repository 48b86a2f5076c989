"""One module per question that is asked of an index."""
