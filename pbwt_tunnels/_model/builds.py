"""Telling a query on another genome build from one that only covers other sites."""

_ONE_IN, _BEYOND_CHANCE = 5, 20


def is_other_build(shared: int, listed: int, in_span: int, in_panel: int) -> bool:
    """Whether so few of either side's sites are shared that those are probably so by chance.

    A panel may cover only a region. So once enough are shared, only the query's sites `in_span` count.
    """
    return _ONE_IN * shared < min(in_panel, in_span if shared >= _BEYOND_CHANCE else listed)


def has_foreign_refs(foreign: int, compared: int) -> bool:
    """Whether a query's REF is too often not the panel's."""
    return _ONE_IN * foreign > compared
