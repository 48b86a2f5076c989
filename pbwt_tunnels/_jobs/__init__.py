"""A folder for each job, with its kernels, its run and its result. Only phasing is used by the others."""
