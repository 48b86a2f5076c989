"""Carrying out a build or a search: here, on threads, or on a cluster."""
