"""What everything else stands on: errors, checks, progress, workers, Numba set-up and bits."""
