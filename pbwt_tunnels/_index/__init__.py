"""The compressed PBWT of one contig: building it, and the moves that searches make in it."""
