"""The way in. The commands and the public functions get their panels, queries and cohorts here, and nowhere else.

Each function imports what only it needs, since most runs are short.
"""
