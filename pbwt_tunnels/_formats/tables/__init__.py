"""Small tables of text: genetic maps, lists of samples, populations and results."""
