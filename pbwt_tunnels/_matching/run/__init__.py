"""Carrying out a search: here, on threads, or on a cluster."""
