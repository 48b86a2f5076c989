"""Telling a query on another genome build from one that only covers other sites."""

FEW_SHARED = 5
"""Under one in so many of either side's sites, those that are shared are probably so by chance."""

_BEYOND_CHANCE = 20


def few_are_shared(shared: int, listed: int, in_span: int) -> bool:
    """Of a query's sites. A panel may cover only a region, so those beyond it do not count, if enough are shared."""
    return FEW_SHARED * shared < (in_span if shared >= _BEYOND_CHANCE else listed)
