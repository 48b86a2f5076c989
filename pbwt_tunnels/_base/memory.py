"""Refusing a result that could not be held, before the work."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from pbwt_tunnels._base.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def memory_limit() -> int:
    """The most bytes that this process could have."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError, ValueError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)


def check_memory(size: float, what: str, advice: str) -> None:
    if size > (limit := memory_limit()):
        raise InputError(
            f"{what} would take about {size / 1e9:,.1f} GB, and the memory is {limit / 1e9:,.1f} GB. {advice}"
        )
