"""Joining panels by sample."""
