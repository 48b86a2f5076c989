"""Matches and other results, and their writers."""
