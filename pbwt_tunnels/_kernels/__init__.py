"""Declaring, compiling, keeping and calling kernels, and the operations on bits that they share."""
