"""Everything that reads or writes users' files and arrays."""
