"""Telling a query on another genome build from one that only covers other sites."""

import numpy as np

_ONE_IN, _ENOUGH_SITES, _DEVIATIONS = 5, 10, 3


def shares_few(shared: int, in_span: int, in_panel: int) -> bool:
    """Whether the sites that are shared may be so by chance. Only the query's sites `in_span` of the panel count."""
    return max(_ONE_IN * shared + 1, _ENOUGH_SITES) <= min(in_panel, in_span)


def frequencies_agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """At the shared sites, beyond chance. Two arrays may have few sites in common, but those are the same variants."""
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    return bool(ours @ theirs * np.sqrt(len(ours)) > _DEVIATIONS * np.linalg.norm(ours) * np.linalg.norm(theirs) > 0)


def has_foreign_refs(foreign: int, compared: int) -> bool:
    """Whether a query's REF is too often not the panel's."""
    return _ONE_IN * foreign > compared and foreign >= _DEVIATIONS
