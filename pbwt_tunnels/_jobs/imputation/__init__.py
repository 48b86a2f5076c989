"""Imputing the sites that queries lack."""
