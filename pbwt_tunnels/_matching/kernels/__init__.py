"""One module for each question that is asked of an index, and what they share."""
