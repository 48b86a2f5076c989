"""Matches, and their writers."""
