"""Imputing from the likelihoods of shallow sequence."""
