"""Our own data: what a panel holds, its file, and subsets of it."""
