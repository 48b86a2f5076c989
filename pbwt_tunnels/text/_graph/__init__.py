"""The paths of a pangenome graph, as strings whose symbols are its segments in either direction."""
