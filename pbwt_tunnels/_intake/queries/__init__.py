"""Aligning queries to a panel's sites."""
